"""Block diagrams: `interconnect` joins blocks into a `Loop`, and a `Design` lists the parameters of loops."""
