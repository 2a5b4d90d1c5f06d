"""Calendar dates from text (`spellings.py`) and from numbers (`numeric.py`), for frames and files alike."""
