"""A file that came over the network. Its name is for messages, and is never opened."""

from __future__ import annotations

import io

from attrs import frozen


@frozen
class Upload:
    name: str
    content: bytes

    def opened(self) -> io.BytesIO:
        file = io.BytesIO(self.content)
        file.name = self.name
        return file
