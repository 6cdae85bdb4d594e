import itertools
import os
import signal

import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kron_bayes as kb
from kron_bayes.evidence import cluster

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore::kron_bayes.KronBayesWarning")


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(host="127.0.0.1", **options) as local,
        local.get_client() as client,
    ):
        yield client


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


def test_a_cluster_gives_the_local_draws(client):
    net, options = (
        network(),
        {"draws": 20, "tune": 20, "chains": 2, "random_seed": 3, "progressbar": False},
    )
    there, here = net.sample(**options, client=client), net.sample(**options, cores=1)
    assert_allclose(there.idata.posterior["slab"], here.idata.posterior["slab"], rtol=1e-6)
    assert_allclose(there.edge_probability, here.edge_probability, atol=1e-6)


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
