"""Edition 1. The service came later, but must know Users as the rest do."""

from linepack_contracts.market import UserReinstated
from linepack_machine.editions import Edition

EDITION = Edition(1, lacks=(UserReinstated,))
