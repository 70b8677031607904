"""The sites and the clients' points, the distances between them, and searches among them.

A *point* is a numbered location: a node of a graph, a set of coordinates, or a row of a table.
A *site* is a point at which a facility may open, and sites have a numbering of their own. The
*label* of either is the user's name for it.

`space.Space` is what the layers above hold. It has the sites, their opening costs and one of the
`metrics`. A table of all distances would be too large, so the work is done by searches that look
only near a point: `nearest` lists sites in order of distance, and `within` finds all points
inside a radius. They are compiled, and so run on the flat form of the space in `flat`, which for
coordinates includes a `kd_tree`.

Online algorithms build on the searches. `solution` keeps a growing set of open sites with each
point's distance to it, and `savings` keeps what each further site would save the clients so far.
"""
