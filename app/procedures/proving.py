"""Earlier names."""

from allon.procedures.apply import apply_calibration as apply_calibration
from allon.procedures.scan import scan as scan
from allon.procedures.scan_request import ScanRequest as ScanRequest
from allon.procedures.verify import verify as verify
