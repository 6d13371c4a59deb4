"""Times as people write them."""


def clock(seconds: float, digits: int = 0) -> str:
    """0:07 or 1:02:03, with so many `digits` after the point."""
    minutes, second = divmod(round(seconds, digits), 60)
    hours, minute = divmod(int(minutes), 60)
    return f"{f'{hours}:{minute:02}' if hours else minute}:{second:0{3 + digits if digits else 2}.{digits}f}"
