import psutil

from swanda.execution.cluster import connect
from swanda.execution.cluster_settings import Cluster


def test_a_local_cluster_listens_on_loopback_only(tmp_path):
    with connect(Cluster(), 1, tmp_path) as client:
        assert client.submit(abs, -2).result() == 2
        sockets = psutil.Process().net_connections()
    assert {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
