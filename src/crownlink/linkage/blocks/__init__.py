"""Link a site in buffered blocks, each with its own parameters and shifts.

`divide` makes the blocks, whose chains then run apart. `stitch` says which block speaks for each
record, `tables` sums them up, and `shifts` moves points between scans by their block's alignment.
A site that is not divided is one block, and takes the same path.
"""
