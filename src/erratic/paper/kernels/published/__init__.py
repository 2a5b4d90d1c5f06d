"""The three moves of James and Menzies (2021), for the paper's model. Read `birth_death.py` first."""
