"""The folder for what hydrorisk remembers between runs. It can be deleted at any time."""

import os
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    """Return HYDRORISK_CACHE_DIR if it is set, or else the user's usual cache folder."""
    return Path(os.environ.get("HYDRORISK_CACHE_DIR") or platformdirs.user_cache_dir("hydrorisk"))
