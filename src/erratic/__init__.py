"""Which time series go through their upheavals at the same times?"""
