"""Starting points. Each family implements `solver.run.Starts`.

- `free_controller`, for a controller of given order with every entry free: reduced `riccati` designs and random ones.
- `block_parameters`, for the parameters of blocks: `block_draws` picks a crossover, and `crossover_fit` sets the
  parameters to give it, from their `parameter_roles` and the `plant_scales`.
"""
