"""Check that the sdist and the wheel in a folder hold the files that git tracks, and no others."""

import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path


def tracked(*paths):
    return set(subprocess.check_output(["git", "ls-files", *paths], text=True).splitlines())


def compare(archive, found, expected):
    if found != expected:
        missing, stray = sorted(expected - found), sorted(found - expected)
        sys.exit(f"{archive.name} lacks {missing} and should not hold {stray}")
    print(f"{archive.name}: {len(found)} files, {archive.stat().st_size // 1024} KiB")


(sdist,), (wheel,) = (Path(sys.argv[1]).glob(pattern) for pattern in ("*.tar.gz", "*.whl"))

with tarfile.open(sdist) as contents:
    names = {name.partition("/")[2] for name in contents.getnames()}
compare(sdist, names, tracked() | {"PKG-INFO"})

with zipfile.ZipFile(wheel) as contents:
    names = {name for name in contents.namelist() if ".dist-info/" not in name}
compare(wheel, names, tracked("liesym") | {f"liesym/{name}" for name in tracked("templates")})
