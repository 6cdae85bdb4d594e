import itertools
import logging
import os
import signal
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_info, threadpool_limits

import kron_bayes as kb
from kron_bayes.evidence import cluster
from kron_bayes.threads import _thread_pools

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore::kron_bayes.KronBayesWarning")


SHORT = {"draws": 10, "tune": 10, "random_seed": 3, "progressbar": False}


@contextmanager
def local_cluster(workers, threads=1, processes=False):
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=workers, threads_per_worker=threads, processes=processes, **options
        ) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def client():
    with local_cluster(2, processes=True) as client:
        yield client


def tiny_network():
    truth = kb.simulate.random_network((2, 2), rows=100, random_seed=0)
    return kb.Network(truth.y, shape=(2, 2), lags=3, kernel="tc")


def wait_until(condition):
    """The limit only keeps a failure from hanging."""
    for _ in range(2400):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("It never happened.")


def network(correlation=0.0):
    truth = kb.simulate.random_network(
        (3, 2), inputs=1, rows=400, noise_correlation=correlation, random_seed=0
    )
    return kb.Network(truth.y, truth.u, shape=(3, 2))


def assert_same(found, expected):
    assert_array_equal(found.adjacency, expected.adjacency)
    assert_allclose(found.coefficients, expected.coefficients, atol=1e-6)
    assert found.log_evidence == pytest.approx(expected.log_evidence)


@pytest.mark.parametrize(("correlation", "refine"), [(0.0, True), (0.0, False), (0.8, True)])
@pytest.mark.slow
def test_a_cluster_gives_the_local_fit_and_gets_the_data_once(
    client, correlation, refine, monkeypatch
):
    uploads, original = [], cluster.upload
    monkeypatch.setattr(cluster, "upload", lambda *given: uploads.append(1) or original(*given))
    net = network(correlation)
    with distributed.get_task_stream(client) as stream:
        found = net.fit(refine=refine, client=client)
    assert_same(found, net.fit(refine=refine))
    assert len(uploads) == 1
    assert len({task["worker"] for task in stream.data}) == 2


@pytest.mark.parametrize("prior", ["auto", "kronecker"])
@pytest.mark.parametrize("world", ["module_volatility", "hidden_driver"])
@pytest.mark.slow
def test_a_cluster_gives_the_local_weights_and_factors(client, world, prior):
    truth = kb.simulate.world(world, rows=300, shape=(3, 2), random_seed=0)
    net = kb.Network(truth.y, shape=truth.shape, prior=prior, lags=4)
    found, expected = net.fit(client=client), net.fit()
    assert_same(found, expected)
    assert_allclose(found.edge_probability, expected.edge_probability, atol=1e-6)
    if world == "hidden_driver":
        assert found.estimate.factors.mean.size
    else:
        assert np.ptp(found.volatility.values, axis=0).any()


@pytest.mark.slow
def test_a_cluster_gives_the_local_draws(client):
    net, options = (
        network(),
        {"draws": 20, "tune": 20, "chains": 2, "random_seed": 3, "progressbar": False},
    )
    there, here = net.sample(**options, client=client), net.sample(**options, cores=1)
    assert_allclose(there.idata.posterior["slab"], here.idata.posterior["slab"], rtol=1e-6)
    assert_allclose(there.edge_probability, here.edge_probability, atol=1e-6)


@pytest.mark.slow
def test_a_fit_outlives_a_worker(client, monkeypatch):
    before = client.run(os.getpid)
    calls, original = itertools.count(), cluster.ClusterEvidence.map

    def map_and_kill(self, *arguments, **options):
        if next(calls) == 8:
            os.kill(next(iter(before.values())), signal.SIGKILL)
        return original(self, *arguments, **options)

    monkeypatch.setattr(cluster.ClusterEvidence, "map", map_and_kill)
    net = network()
    assert_same(net.fit(client=client), net.fit())
    assert next(iter(before.values())) not in client.run(os.getpid).values()


@pytest.mark.slow
@pytest.mark.parametrize(("method", "options"), [("fit", {}), ("sample", SHORT | {"chains": 1})])
def test_an_adaptive_cluster_without_workers_is_waited_for(method, options):
    with local_cluster(0) as client:
        client.cluster.adapt(minimum=0, maximum=1, interval="100ms", wait_count=1000)
        with pytest.warns(kb.KronBayesWarning, match="no workers yet. Waiting"):
            found = getattr(tiny_network(), method)(**options, client=client)
    expected = getattr(tiny_network(), method)(**options)
    assert_allclose(found.coefficients, expected.coefficients, atol=1e-6)


def test_a_fit_uses_a_worker_that_joins_late(monkeypatch):
    calls, original = itertools.count(), cluster.ClusterEvidence.map

    def map_and_grow(self, *arguments, **options):
        if next(calls) == 3:
            client.cluster.scale(2)
            client.wait_for_workers(2)
        return original(self, *arguments, **options)

    monkeypatch.setattr(cluster.ClusterEvidence, "map", map_and_grow)
    with local_cluster(1) as client, distributed.get_task_stream(client) as stream:
        found = tiny_network().fit(client=client)
    assert_same(found, tiny_network().fit())
    workers = [task["worker"] for task in stream.data if "run" in task["key"]]
    assert len(set(workers)) == 2
    assert min(map(workers.count, set(workers))) > len(workers) / 4


@pytest.fixture
def before_each_draw(monkeypatch):
    """Have the chains of workers in this process call `hook(chain)` whenever they draw."""
    from kron_bayes.pymc_models import sampling

    original = sampling._run

    def install(hook):
        def _run(fitted, options, entropy, chains, callback):
            def hooked(**draw):
                hook(chains.start)
                callback(**draw)

            return original(fitted, options, entropy, chains, callback=hooked)

        # By this name it reaches the workers as itself, and not as a copy with a copied hook.
        _run.__module__, _run.__qualname__ = original.__module__, original.__qualname__
        monkeypatch.setattr(sampling, "_run", _run)

    return install


def global_state():
    import pytensor

    return {
        "stdout": sys.stdout,
        "flags": (pytensor.config.mode, pytensor.config.cxx),
        "logger": logging.getLogger("pymc").level,
        "filters": list(warnings.filters),
        "threads": [pool["num_threads"] for pool in threadpool_info()],
    }


@pytest.mark.slow
@pytest.mark.parametrize("finished", [0, 1])
def test_ctrl_c_stops_the_chains_and_keeps_the_finished(before_each_draw, monkeypatch, finished):
    draws, held = [], threading.Event()
    with local_cluster(1) as client:
        (worker,), gather = client.cluster.workers.values(), client.gather

        def hold_the_next_chain(chain):
            draws.append(chain)
            if len(set(draws)) > finished and not held.is_set():
                held.set()
                wait_until(lambda: any(t.state == "cancelled" for t in worker.state.executing))

        def interrupted(futures):
            monkeypatch.setattr(client, "gather", gather)
            wait_until(held.is_set)
            wait_until(lambda: sum(future.done() for future in futures) == finished)
            raise KeyboardInterrupt

        before_each_draw(hold_the_next_chain)
        monkeypatch.setattr(client, "gather", interrupted)
        stdout = sys.stdout
        if finished:
            with pytest.warns(kb.KronBayesWarning, match="interrupted, and 1 × 10 draws"):
                tiny_network().sample(**SHORT, chains=3, client=client)
        else:
            with pytest.raises(KeyboardInterrupt):
                tiny_network().sample(**SHORT, chains=3, client=client)
        assert sys.stdout is stdout
        assert client.submit(abs, -1).result() == 1
    assert len(draws) == 20 * finished + 1


@pytest.mark.slow
@pytest.mark.parametrize("threads", [1, 2])
def test_a_chain_moves_to_a_worker_that_joins_late(before_each_draw, threads):
    homes = {}
    with local_cluster(1, threads) as client:

        def grow(chain):
            if not homes:
                client.cluster.scale(2)
                client.wait_for_workers(2)
                wait_until(lambda: all(client.processing().values()))
            homes[chain] = distributed.get_worker().address

        before_each_draw(grow)
        tiny_network().sample(**SHORT, chains=3, client=client)
    assert len(set(homes.values())) == 2


@pytest.mark.slow
def test_threaded_workers_leave_the_process_as_it_was():
    net = tiny_network()
    here = net.sample(**SHORT, chains=3, cores=1)  # Also makes the imports, which add filters.
    with local_cluster(1, threads=3) as client, threadpool_limits(2):
        before = global_state()
        there = net.sample(**SHORT, chains=3, client=client)
        assert global_state() == before
    assert_allclose(there.idata.posterior["slab"], here.idata.posterior["slab"], rtol=1e-6)


@contextmanager
def two_blas_threads():
    """Set by a thread that then ends: threadpoolctl 3.8 heeds no other while that one lives."""
    with ThreadPoolExecutor(1) as pool:
        limit = pool.submit(threadpool_limits, 2).result()
    with limit:
        yield


def test_overlapping_tasks_restore_the_blas_threads():
    _thread_pools.cache_clear()  # Other tests may have loaded more libraries since.

    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    def first():
        with cluster.WORKER_BLAS_LIMIT:
            entered.set()
            overlapping.wait(60)

    def second():
        overlapping.set()
        earlier.join()
        return threads()

    entered, overlapping = threading.Event(), threading.Event()
    earlier = threading.Thread(target=first)
    with two_blas_threads():
        if (before := threads()) == {1}:
            pytest.skip("this BLAS has no threads")
        earlier.start()
        assert entered.wait(60)
        with cluster.WORKER_BLAS_LIMIT:
            assert second() == {1}
        assert threads() == before
