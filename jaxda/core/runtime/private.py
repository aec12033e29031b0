"""Folders and files that no other user can change. Windows is left to its own access lists."""

import os
import stat
import sys
from contextlib import suppress
from pathlib import Path


def make_private_folder(folder: Path) -> None:
    """Make it and any missing parents for their owner alone, whatever the umask."""
    for path in (*reversed(folder.parents), folder):
        if not path.is_dir():
            path.mkdir(0o700, exist_ok=True)


def is_private(path: Path, status: os.stat_result) -> bool:
    """Whether only this user and root can write to it."""
    return sys.platform == "win32" or (_is_ours(status) and not _others_write(path, status))


def exposure(folder: Path) -> Path | None:
    """The first place through which another user could change what this folder holds."""
    if sys.platform == "win32":
        return None
    folder = folder.resolve()
    for parent in reversed(folder.parents):
        status = parent.stat()
        # In a sticky folder, such as /tmp, nobody can move what another user made.
        is_sticky = _is_ours(status) and status.st_mode & stat.S_ISVTX
        if not (is_sticky or is_private(parent, status)):
            return parent
    if not is_private(folder, status := folder.stat()):
        return folder
    # JAX writes its files under the umask, which is harmless where nobody else can enter.
    is_closed = not status.st_mode & (stat.S_IXGRP | stat.S_IXOTH)
    for path in folder.iterdir():
        with suppress(FileNotFoundError):  # another run has trimmed it
            status = path.stat()
            is_out_of_reach = is_closed and _is_ours(status) and not path.is_symlink()
            if path.is_file() and not (is_out_of_reach or is_private(path, status)):
                return path
    return None


def _is_ours(status: os.stat_result) -> bool:
    return status.st_uid in (0, os.geteuid())


def _others_write(path: Path, status: os.stat_result) -> bool:
    if status.st_mode & stat.S_IWOTH:
        return True
    if not status.st_mode & stat.S_IWGRP:
        return False
    # With an access list, the group's bits stand for everyone whom the list names.
    with suppress(OSError, AttributeError):
        if "system.posix_acl_access" in os.listxattr(path):
            return True
    return not _is_own_group(status.st_gid)


def _is_own_group(number: int) -> bool:
    """Many Linux systems give each user a group of one, and let it write to all new files."""
    import grp
    import pwd

    try:
        user, group = pwd.getpwuid(os.geteuid()), grp.getgrgid(number)
    except KeyError:
        return False
    is_theirs = number == user.pw_gid != 0 and group.gr_name == user.pw_name
    return is_theirs and set(group.gr_mem) <= {user.pw_name}
