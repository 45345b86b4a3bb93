"""The body of a pool process: batches in, outcomes out, until the connection closes."""

import gc
import os
import pickle
import queue
import signal
import sys
import threading
from itertools import count
from multiprocessing.connection import Connection
from typing import Any, NoReturn

from inspector.scan.batch import Part, batch_received, differing, digests_of, outcomes_to_send, run_batch

# The first octet of a message. The lowest is served first: someone is waiting for those hashes, while all comparing is
# asked for at once.
HASH, EXAMINE, COMPARE = 0, 1, 2


def _answer(task: int, root: str, parts: list[Any]) -> object:
    if task == COMPARE:
        from inspector.scan.cache_file import loads  # late: most runs have no cache

        return [differing(root, Part(directory, loads(hashes), locations={})) for directory, hashes in parts]
    batch = batch_received(root, parts)
    return digests_of(root, batch.parts[0]) if task == HASH else outcomes_to_send(run_batch(batch))


def serve(descriptor: int) -> NoReturn:
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which then ends us
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        os.nice(5)  # the screen comes first
        gc.freeze()
        gc.set_threshold(200_000)  # more than a batch allocates, all of which is freed without the collector
        gc.enable()
        connection = Connection(descriptor)
        inbox: queue.PriorityQueue[tuple[int, int, bytes]] = queue.PriorityQueue()

        # Always reading means that the parent never blocks on a send, and that its death is noticed at once.
        def receive() -> None:
            try:
                for number in count():
                    message = connection.recv_bytes()
                    inbox.put((message[0], number, message[1:]))
            finally:
                os._exit(0)

        threading.Thread(target=receive, daemon=True).start()
        while True:
            task, _, data = inbox.get()
            connection.send((task, _answer(task, *pickle.loads(data))))
    finally:
        os._exit(1)


if __name__ == "__main__":
    serve(int(sys.argv[1]))
