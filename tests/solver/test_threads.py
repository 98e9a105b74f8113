"""The limit on BLAS threads holds while anyone needs it, and no longer."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from hinfsyn.solver import threads


def counts():
    return {library.num_threads for library in threads._blas().lib_controllers}


class PerThreadLibrary(threading.local):
    num_threads = 2

    def set_num_threads(self, count):
        self.num_threads = count


@pytest.fixture
def two_threads():
    """Give the real libraries two threads, and leave any Python thread free to change that."""
    before = {library: library.num_threads for library in threads._blas().lib_controllers}
    threads._set_counts(dict.fromkeys(before, 2))
    if 2 not in counts():
        pytest.skip("this BLAS has no threads")
    yield counts()
    threads._set_counts(before)


@pytest.fixture
def other():
    """Return a function that makes a call in a second thread, always the same one."""
    with ThreadPoolExecutor(1) as pool:
        yield lambda function, *arguments: pool.submit(function, *arguments).result(30)


@pytest.mark.parametrize("per_thread", [False, True])
def test_the_first_to_enter_may_be_the_first_to_leave(per_thread, two_threads, other, monkeypatch):
    if per_thread:
        libraries = [*threads._blas().lib_controllers, PerThreadLibrary()]
        controller = SimpleNamespace(lib_controllers=libraries, limit=threads._blas().limit)
        monkeypatch.setattr(threads, "_blas", lambda: controller)
    second = threads.one_thread()
    with threads.one_thread():
        other(second.__enter__)
        assert counts() == {1}
    assert other(counts) == {1}
    other(second.__exit__, None, None, None)
    assert counts() == other(counts) == two_threads


def test_nesting_and_errors_restore_the_count(two_threads):
    with pytest.raises(ZeroDivisionError), threads.one_thread():
        with threads.one_thread():
            pass
        assert counts() == {1}
        raise ZeroDivisionError
    assert counts() == two_threads


def test_another_thread_can_set_its_own_limit_afterwards(two_threads, other):
    def limited():
        with threads._blas().limit(limits=1):
            return counts()

    with threads.one_thread():
        pass
    assert other(limited) == {1}


@pytest.mark.skipif(os.name != "posix", reason="forks")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_forked_beside_a_search_is_not_limited(two_threads, other):
    search = threads.one_thread()
    other(search.__enter__)
    if not (child := os.fork()):
        os._exit(counts() != two_threads)
    other(search.__exit__, None, None, None)
    assert os.waitpid(child, 0)[1] == 0
