"""The papers' own H∞ methods, as parts for the one bundle loop, and the bundle Newton `polish`."""
