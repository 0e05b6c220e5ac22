"""Saying what holds a market up, when a command has waited long enough."""

from collections.abc import Callable

from linepack import services
from linepack.errors import Problem
from linepack_machine.failures import Unavailable


class Stuck(Problem, Unavailable):
    def __init__(self, cause: str) -> None:
        super().__init__(f"{cause} Whatever was sent is kept, and will be dealt with when it is running.")
        self.cause = cause


def never_run(service: str) -> str:
    return (
        f"The {service} service has never run in this market, so no message for it is answered. To add it, run "
        f"`linepack provision` with LINEPACK_PASSWORD_{service.upper()} set, and then `linepack serve {service}`."
    )


def hold_up(service: str, seconds: float, reached: Callable[[str], int], waiting_for: Callable[[str], str]) -> str:
    """Follows the waits from a service that has stopped moving to the one that is at fault.

    A service that died while waiting still says that it waits, so its word counts only until its peer has passed it.
    """
    idle = f"has made no progress for {seconds:g} s"
    if service == services.SEQUENCER and (partition := waiting_for(service)):
        return f"The sequencer {idle}. It is held up by {partition}: look for an open transaction or a slow clock."
    chain = [service]
    while (peer := waiting_for(chain[-1])) in services.RULE_SERVICES and reached(peer) <= reached(chain[-1]):
        if peer in chain:
            return f"The {peer} or the {chain[-1]} service {idle}: each says that it waits for the other."
        chain.append(peer)
    *others, culprit = chain
    return f"The {culprit} service {idle}{', and others are waiting for it' if others else ''}."
