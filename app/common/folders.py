"""Where allon keeps things. The variable ALLON_HOME moves all of them into one folder."""

import os
from pathlib import Path

import platformdirs


def runs_folder() -> Path:
    return _moved("runs") or platformdirs.user_documents_path() / "allon" / "runs"


def settings_folder() -> Path:
    return _moved("settings") or platformdirs.user_config_path("allon", appauthor=False)


def cache_folder() -> Path:
    return _moved("cache") or platformdirs.user_cache_path("allon", appauthor=False)


def _moved(name: str) -> Path | None:
    home = os.environ.get("ALLON_HOME")
    return Path(home) / name if home else None
