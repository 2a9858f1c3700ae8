from concurrent.futures import ThreadPoolExecutor

import pytest
from gnuradio.qlnum.dsp.blas import single_blas_thread
from threadpoolctl import threadpool_info


def blas_threads():
    return max((pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"), default=1)


def test_blas_has_one_thread_while_any_thread_works_and_all_afterwards():
    usual = blas_threads()
    if usual == 1:
        pytest.skip("BLAS has only one thread here")
    with single_blas_thread():  # as when a block is constructed
        assert blas_threads() == 1
    early, late = single_blas_thread(), single_blas_thread()
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        first.submit(early.__enter__).result()
        seen = [blas_threads()]
        second.submit(late.__enter__).result()
        first.submit(early.__exit__, None, None, None).result()
        seen.append(blas_threads())
        second.submit(late.__exit__, None, None, None).result()
    assert [*seen, blas_threads()] == [1, 1, usual]
