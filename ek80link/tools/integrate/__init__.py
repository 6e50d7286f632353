"""`ek80link integrate`: selected files through the sums of `survey.integration`, into a table or netCDF.

reading     files into the sums of their pings, in order, on one core or several
run         those sums into intervals, and what the user must be told
csv_file, nc_file
"""
