from typing import Any

class Columns:
    def __init__(self, program: Any, room: int) -> None: ...
