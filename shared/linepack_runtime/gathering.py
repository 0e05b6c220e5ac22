"""Reading other services' results, and knowing when all of those before an entry have been read.

A service publishes its report on an entry only after its earlier results. So once every report is in, the topic holds
them all, and it is enough to read it to its end.
"""

from collections import defaultdict, deque
from collections.abc import AsyncIterator

from linepack_machine.context import PeerAnswer
from linepack_machine.service import Service
from linepack_runtime import answers
from linepack_runtime.layout import REPORTS_PARTITION
from linepack_runtime.node import Node
from linepack_runtime.ports import Cursor, Incoming, Partition
from linepack_runtime.reader import Reader


class Gatherer:
    def __init__(self, node: Node, service: Service, topic: str) -> None:
        self._node = node
        self._service = service
        self._topic = topic
        self.readers: dict[Partition, Reader] = {}
        self._reports: Reader | None = None
        self._unread: dict[bytes | None, deque[Incoming]] = defaultdict(deque)

    async def results(self, *, on_every_partition: bool = False) -> AsyncIterator[list[bytes]]:
        """Those that have been published by now, a batch at a time. Each batch moves the node's cursor."""
        node = self._node
        if on_every_partition or not self.readers:
            for partition in await node.log.partitions(self._topic):
                self.readers[partition] = self.readers.get(partition) or await node.follow(partition)
        for partition, end in (await node.log.written(self.readers)).items():
            reader = self.readers[partition]
            while reader.reached < end:
                records = await reader.take()
                node.cursors[partition] = reader.cursor
                yield [record.value for record in records if record.value]

    async def reports(self, senders: list[str], position: int) -> PeerAnswer:
        """There are only a few for each such entry, so their topic is read from its start in each session."""
        node = self._node
        start = Cursor(*REPORTS_PARTITION, await node.log.start(REPORTS_PARTITION))
        reader = self._reports = self._reports or await Reader.open(node.log, start)
        heard = []
        for sender in sorted(senders):
            node.monitor.waiting(sender)
            gathering = answers.Gathering(sender, position, self._service.all_heard)
            while not gathering.complete:
                if unread := self._unread[sender.encode()]:
                    gathering.add(unread.popleft())
                    continue
                for record in await reader.take():
                    if answers.is_stray(record):
                        node.monitor.stray(REPORTS_PARTITION, record.offset)
                    else:
                        self._unread[record.key].append(record)
                node.monitor.stepped()
            heard.append(gathering.answer)
        node.monitor.waiting(None)
        return PeerAnswer.of_all(heard)
