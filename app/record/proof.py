"""Earlier names."""

from allon.record.scans import Scan as Scan
from allon.record.verification import Verification as Verification
