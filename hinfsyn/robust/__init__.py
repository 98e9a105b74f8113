"""Uncertain systems: the search for their worst cases, and proofs that hold for a whole set.

The search holds the design fixed and varies the uncertain numbers. It *lifts* a loop, which puts those numbers into K
beside the tuned ones, so that the criteria's own derivatives serve. It then samples the box, and climbs from the best
samples. At each frequency, the worst uncertain dynamics come from a power iteration. A value is reported only after
it has been recomputed on the ordinary loop that the scenario gives.

    dynamics       `uncertain_dynamics`, and real stable systems through a complex matrix at one frequency
    lifted         the loop with its uncertain quantities in K
    exact          its responses and their grids, which are exact with delays and measured data too
    mu             the worst block-diagonal Δ for a complex matrix
    objectives     what is climbed: a goal's term, a pole, a gain under the worst Δ, or μ;  ascent: the climb
    exploration    where the climbs start;  search: goals in, verified local worst cases out
    certificates   from a lifted loop to `proof`
    scalings       the criterion and the starts by which a design is tuned for uncertain dynamics
    worst_case, margin   the public calls and their results;  watch: their time limit, progress bar and Ctrl-C
"""
