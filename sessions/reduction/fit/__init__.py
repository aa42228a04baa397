"""The weighted fit of one stream: `noise` weights it, `design_matrix` sets it up, `least_squares` solves it, and
`estimate` turns it into kelvins.
"""
