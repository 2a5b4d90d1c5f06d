"""Frames as plain values, so that a test can state the whole reading."""


def contents(frame):
    """{series: {date or row: value}}, without the missing values."""
    return {
        name: {str(place).removesuffix(" 00:00:00"): value for place, value in series.dropna().items()}
        for name, series in frame.items()
    }


def notes(frame):
    return "\n".join(frame.attrs["notes"])
