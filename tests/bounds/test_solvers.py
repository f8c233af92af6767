from concurrent.futures import ThreadPoolExecutor

import pytest
from oracles import close

import privmix_opt as pm
from privmix_opt.bounds.solvers import _interruptible


@pytest.mark.parametrize("info", [{"exitFlag": -4}, {"status_val": -5}], ids=["ECOS", "SCS"])
def test_a_ctrl_c_that_the_solver_caught_is_raised_again(info):
    with pytest.raises(KeyboardInterrupt):
        _interruptible(lambda stop: {"info": info})


def test_solving_works_off_the_main_thread():
    with ThreadPoolExecutor(1) as pool:
        solution = pool.submit(pm.Relaxation(5, 0.25, 5).solve).result()
    assert solution.leakage == close(0.10771830010350248)
