from threadpoolctl import threadpool_info

from jaxda.core.runtime.threads import in_threads, one_blas_thread


def blas_threads():
    return {x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas"}


def test_jobs_in_threads_get_one_blas_thread_once_the_caller_has_limited_them_before():
    with one_blas_thread():
        pass
    before = blas_threads()

    def job(_):
        with one_blas_thread():
            return blas_threads()

    assert in_threads(job, range(3)) == [{1}] * 3
    assert blas_threads() == before
