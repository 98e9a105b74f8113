"""A benchmark as a `table`, as an HTML `page` with `charts`, and as the files that `exports` writes."""
