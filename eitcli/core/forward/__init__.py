"""The forward problem ∇·σ∇u = 0: from a conductivity σ to the response of the electrodes.

Start with `solver`. It puts together a `mesh`, a model of the `electrodes`, and the finite volumes
of `planes`, which `rings` solves. `solutions` gives the Jacobian. A body that is not a disk needs
`outline`, `conformal` and `domain`, and one with a height needs `height` and `prism`.
"""
