"""Many runs, advanced in rounds.

The `schedule` decides which runs go on and which new ones start, the `workers` carry a round out, and the `search`
alternates the two. Budgets count evaluations, never seconds, so a seed gives one result on any number of workers.
Where there are many models or an uncertain set, `working_set` runs several searches, each on the few cases that matter.

The workers are `processes` that run `worker_main`, and `packing` decides what may be sent to them. `options` and
`time_limit` check what the user asks for, and the `reporter` serves the progress bar and the callback.
"""
