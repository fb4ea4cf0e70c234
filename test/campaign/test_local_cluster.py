"""Who may use a campaign's own cluster. Every connection is to the one that the test starts."""

import http.client
import os
import ssl
import sys
from contextlib import ExitStack, closing
from pathlib import Path

import psutil
import pytest

distributed = pytest.importorskip("distributed")
cluster = pytest.importorskip("ros_opnav.campaign.cluster")


async def ask(address, security):
    async with distributed.rpc(address, timeout=0.3, connection_args=security) as server:
        return (await server.identity())["type"]


def status_of(port, page):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=5)) as connection:
        connection.request("GET", page)
        return connection.getresponse().status


def listening(pid):
    sockets = psutil.Process(pid).net_connections("tcp")
    return {each.laddr for each in sockets if each.status == psutil.CONN_LISTEN}


def test_only_the_holder_of_the_key_is_served(tmp_path):
    before = listening(os.getpid())
    with ExitStack() as stack:
        address, key, _ = cluster._start_cluster(1, tmp_path, stack)
        client = stack.enter_context(
            distributed.Client(address, security=key, set_as_default=False)
        )
        client.wait_for_workers(1, timeout=60)
        ((worker, (pid, folder, imports)),) = client.run(
            lambda: (os.getpid(), Path.cwd(), sys.path)
        ).items()

        keyless, other = ssl.create_default_context(), distributed.Security.temporary()
        strangers = [keyless, other.get_connection_args("client")["ssl_context"]]
        for context in strangers:  # They trust any server, so only the server can refuse.
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        for server, kind in ((address, "Scheduler"), (worker, "Worker")):
            assert client.sync(ask, server, key.get_connection_args("client")) == kind
            with pytest.raises(OSError):
                client.sync(ask, server.replace("tls:", "tcp:"), {})
            for context in strangers:
                with pytest.raises(OSError):
                    client.sync(ask, server, {"ssl_context": context})

        places = (listening(os.getpid()) - before) | listening(pid)
        assert {place.ip for place in places} == {"127.0.0.1"} and len(places) == 4
        keyed = {int(server.rpartition(":")[2]) for server in (address, worker)}
        for port in {place.port for place in places} - keyed:
            pages = "/health", "/metrics", "/json/identity.json", "/api/v1", "/proxy/1/a/b"
            assert {status_of(port, page) for page in pages} == {404}

        scratch = [Path(entry) for entry in (*imports, *sys.path) if "dask-scratch" in entry]
        assert scratch and all(folder in each.parents for each in scratch)
        assert folder.stat().st_mode & 0o777 == 0o700
    assert not folder.exists()
