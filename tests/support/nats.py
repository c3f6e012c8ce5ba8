"""A three-node NATS cluster on loopback, run from the shipped config."""

from contextlib import ExitStack, contextmanager

from tests.conftest import ROOT
from tests.support.command import Process
from tests.support.waiting import free_port, is_listening, program, wait_for

PASSWORD = "for-tests"


@contextmanager
def nats_cluster(folder):
    """Gives each node's process by its MQTT port."""
    peers = [free_port() for _ in range(3)]
    shared = {f"ROUTE_{n}": f'"nats://peer:{PASSWORD}@127.0.0.1:{port}"' for n, port in enumerate(peers, 1)}
    shared |= {"PEER_PASSWORD": PASSWORD, "MQTT_PASSWORD": PASSWORD}
    with ExitStack() as stack:
        nodes = {}
        for number, peer in enumerate(peers):
            ports = {"NODE_CLIENTS": free_port(), "NODE_MQTT": free_port(), "NODE_PEERS": peer}
            env = shared | {name: f'"127.0.0.1:{port}"' for name, port in ports.items()}
            env |= {"NODE_NAME": f"nats-{number}", "NODE_STORE": f'"{folder}/nats-{number}"'}
            node = Process("-c", ROOT / "config/nats/nats-cluster.conf", before=[program("nats-server")], env=env)
            nodes[ports["NODE_MQTT"]] = stack.enter_context(node)
        wait_for(lambda: all(map(is_listening, nodes)), "the MQTT listeners")
        wait_for(lambda: any("metadata leader" in node.errors for node in nodes.values()), "a JetStream leader")
        yield nodes
