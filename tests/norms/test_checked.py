import pytest

from benchmarks.norm_campaign import verdict

# Cases of the campaign that each need one safeguard.
HARD_CASES = {
    "a summit lifted by noise": (159, 2286),
    "samples that nearly coincide": (66, 762, 878, 3311, 3320, 3483),
    "a ripple on a flat curve": (1895,),
    "a quick response that is wrong away from its top": (6290,),
    "a second singular value that barely rises above the first": (6202,),
    "brackets and bands of no length": (75, 266, 2033),
}


@pytest.mark.parametrize("seed", [*range(44), *(seed for seeds in HARD_CASES.values() for seed in seeds)])
def test_a_slice_of_the_campaign(seed):
    assert verdict(seed)[0] in ("precise", "ill-conditioned", "infinite")
