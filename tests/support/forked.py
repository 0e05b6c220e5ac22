"""A stack whose services are forked, and so start in a fraction of the time."""

from linepack_cli.embedded.child import Child
from linepack_cli.embedded.stack import LINEPACK, Stack
from tests.support import forking


class _ForkedChild(Child):
    network = None

    def start(self):
        if self.network or forking.can_fork(self.environment):
            words = self.command[len(LINEPACK) :]
            self.process = forking.Process(words, self.environment, self.log, self.log, network=self.network)
        else:
            super().start()


class ForkedStack(Stack):
    def _child(self, label, service, port):
        return _ForkedChild(**vars(super()._child(label, service, port)))
