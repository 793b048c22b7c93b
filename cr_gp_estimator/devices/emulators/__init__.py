"""The devices as seen from the wire.

These follow the vendors' documents and share no constant or codec with the drivers, so that a mistake
in one is not mirrored in the other.
"""
