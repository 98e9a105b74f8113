"""From bytes to named arrays: one reader for each format of file, within the limits that `variables` sets."""
