"""Starting points. Each strategy implements `solver.run.Starts`.

- `free_controller`, for a controller of given order with every entry free: reduced `riccati` designs and random ones.
- `block_parameters`, for the parameters of blocks. `block_draws` picks a crossover for an independent start, and
  `crossover_fit` sets the parameters to give it, from their `parameter_roles` and the `plant_scales`. `block_moves`
  varies the best design so far, a block at a time.
- `resumed` puts a given point before another strategy's starts.
"""
