"""Limit equilibrium of plane slopes by slices: ``slopes.Slopes`` in, and ``slips.weakest_slips`` out.

==========================  ==================================================================================
one sample's section        ``loading`` fills a ``section``, with ``zones``, and ``soils`` from ``grids`` of ``nodes``
F on a circle               ``bishop`` in a plain section, and ``circles`` in any other; ``given`` cuts it to length
F on a polyline             ``polylines``; ``surfaces`` cuts it to length
slices that are not plain   ``columns`` loads them, and ``balance`` solves them
the search for a circle     ``search`` among ``arcs``, by ``descent`` and ``simplex``
that for a convex slip      ``convex`` among ``trials``, from ``wedges``, by ``bending`` with ``moves`` and ``prices``
both searches               set out from the ``ground``, or from its ``outline``
how all is compiled         ``compiling``; its bundles forbid a negative index in a kernel
==========================  ==================================================================================
"""
