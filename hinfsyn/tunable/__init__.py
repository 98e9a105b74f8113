"""Parameters, blocks and their interconnection: x ↦ K(x) and its Jacobian."""
