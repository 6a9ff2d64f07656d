import bosonstat as bs
import numpy as np

from bosonstat_noon import NOON

c = np.exp(0.7j)

test_one_copy = bs.testing.suite(NOON(3, phase=0.7), fock={(3, 0): 0.5**0.5, (0, 3): c * 0.5**0.5})
test_two_copies = bs.testing.suite(
    NOON(2, phase=0.7, copies=2),
    fock={(2, 0, 2, 0): 0.5, (2, 0, 0, 2): c / 2, (0, 2, 2, 0): c / 2, (0, 2, 0, 2): c * c / 2},
)
