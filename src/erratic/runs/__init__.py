"""What the two engines share: a job, the compiled work that it asks for, and the draws that it gives.

Read `requests.py` first.
"""
