"""The search for a controller.

A `Problem` is criteria on LFTs. A *run* takes one start: it `stabilise`s the loops, then descends with the bundle loop
on a `SynthesisModel`. `starts` draws the starting points, `multistart` advances several runs at a time, and `variants`
holds the papers' own forms of the method.
"""
