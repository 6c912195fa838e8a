"""How a test shows that a warning or note is given. guards/test_notices.py counts each use."""


class Fires:
    """A kind of notice, which must be written out as in docs/warnings.md."""

    def __init__(self, kind):
        self.kind = kind

    def among(self, notices):
        """The first notice of this kind. The test fails if there is none."""
        found = [notice for notice in notices if notice.kind == self.kind]
        assert found, f"no {self.kind} among {[notice.key for notice in notices]}"
        return found[0]

    def __repr__(self):
        return self.kind
