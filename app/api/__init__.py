"""The job as plain blocking calls. Import these from `allon` itself.

Every way out of a call that measures, Ctrl-C included, stops the axes and turns RF off. A failed
verdict is not an error. Wherever a function takes `run`, that is a `Run` or its folder, and
`progress` is called with a `Progress` after each reading; raising from it stops the work, which
can then be resumed.
"""

from allon.api.beams import codes_for as codes_for
from allon.api.beams import pattern as pattern
from allon.api.beams import scan as scan
from allon.api.beams import tune as tune
from allon.api.beams import verify as verify
from allon.api.calibrating import calibrate as calibrate
from allon.api.calibrating import gain_reference as gain_reference
from allon.api.calibrating import map_channels as map_channels
from allon.api.calibrating import produce as produce
from allon.api.calibrating import resume as resume
from allon.api.calibrating import survey as survey
from allon.api.own_rig import get_codebook as get_codebook
from allon.api.own_rig import plan as plan
from allon.api.own_rig import solve as solve
from allon.api.stored import amend as amend
from allon.api.stored import export as export
from allon.api.stored import report as report
from allon.api.stored import solve_again as solve_again
from allon.bench.bench import Bench as Bench
from allon.bench.file import load_bench as load_bench
from allon.bench.shaping import Shaping as Shaping
from allon.calibration.beams.channel_map.result import ChannelMap as ChannelMap
from allon.calibration.beams.pattern_scan.pattern import Pattern as Pattern
from allon.calibration.beams.patterns import Cut as Cut
from allon.calibration.beams.survey.result import Survey as Survey
from allon.calibration.result import Result as Result
from allon.codebooks.codebook import Codebook as Codebook
from allon.drivers.protocols import ChannelState as ChannelState
from allon.procedures.events import Progress as Progress
from allon.record.run import Run as Run
from allon.record.run import open_run as open_run
