"""The demographic linkage model, which docs/linkage.md writes out.

Read `types` for how a linkage is held, and `weights` for the posterior: given the parameters, it is
proportional to the product of the trees' weights. `sampler` then runs four moves on the linkage
(`reassign`, `exchange`, `split_merge`, `regroup`), and updates the parameters (`mixtures`, `slide`,
`hamiltonian`, `statistics`, `parameters`). Each of these leaves the posterior unchanged by itself,
so any fixed or independently random sequence of them does too.
"""
