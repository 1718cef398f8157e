"""The former place of `write_mat`, until its callers take it from outputs."""

import io
from collections.abc import Mapping
from pathlib import Path

from allon.common.storage import write_file


def write_mat(path: Path, variables: Mapping[str, object]) -> None:
    from scipy.io import savemat

    content = io.BytesIO()
    savemat(content, dict(variables), oned_as="column", long_field_names=True)
    write_file(path, content.getvalue())
