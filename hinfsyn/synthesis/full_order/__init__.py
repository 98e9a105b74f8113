"""`order="full"`: a controller with as many states as the plant, from Riccati equations and with no local search.

The equations need a continuous, regular plant. `image` makes any plant continuous. `descent` solves a regular problem
at once, and any other through regular ones with ever smaller added weights and noise. The equations only propose:
`candidates` judges each controller on the user's own plant, and `bounds` says how much better any could be.
"""

from hinfsyn.synthesis.full_order.design import check_full_order, full_order_result, order_to_search

__all__ = ["check_full_order", "full_order_result", "order_to_search"]
