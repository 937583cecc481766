"""What a user may do."""

from enum import StrEnum


class Role(StrEnum):
    """Each may do all that the later ones may."""

    ADMIN = "admin"  # hears every recording, and manages users and restrictions
    EDITOR = "editor"  # marks hits and names speakers
    GUEST = "guest"  # searches, listens and downloads

    def includes(self, other: "Role") -> bool:
        return list(Role).index(self) <= list(Role).index(other)
