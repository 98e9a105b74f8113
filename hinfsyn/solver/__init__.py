"""The search for a controller.

A `Problem` is criteria on LFTs. A `run` takes one start, which `screening` picks from a few candidates. It `stabilise`s
the loops, then descends with the bundle loop on a `synthesis_model`, within the `pole_constraints`, for as long as its
`pace` promises a new best. `starts` draws the candidates, `multistart` advances several runs at a time, and `variants`
holds the papers' own forms of the method.
"""
