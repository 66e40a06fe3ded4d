"""What a reader of a report must know of each model and each method, by their names in a study."""

MODELS = {
    "truss": (
        "Bars are pin-jointed, and elastic until they yield at a constant force. Displacements are small.",
        "The response depends on the final loads alone: no bar unloads after it has yielded.",
        "Buckling enters only through a bar's capacity in compression, and a buckled bar keeps its force.",
        "Springs never yield. Load cases, if there are any, are checked one by one.",
        "A collapse counts as exceeding any allowable displacement.",
    ),
    "frame": (
        "Members are elastic until a section yields as a plastic hinge, which turns without limit and never unloads.",
        "A force without a capacity never yields. Axial force lowers the plastic moment only where it has a capacity.",
        "Shear neither deforms a member nor fails it. Torsional and lateral-torsional buckling are no part of beta.",
        "Members are held sideways where they meet others or a support, and at any restraint_spacing that is given.",
        "Displacements are small. P-delta effects and the frame's buckling count only with second_order.",
        "With second_order the frame is as straight as it is drawn, and its first plastic hinge counts as collapse.",
        "A collapse counts as exceeding any allowable displacement.",
        "A member that reaches the capacity of its buckling curve keeps its force. Springs never yield.",
        "Hinges form at member ends, under point loads, and at equal steps along a distributed load.",
    ),
    "beam": (
        "The load covers the beam from one end, either with equal chance, up to a uniformly random point.",
        "Bending alone is checked, at each element's midpoint. Self weight, shear and shakedown are left out.",
        "Yield and plastic moments are equal, in sagging and hogging. Stiffness follows the mean resistance.",
        "The elements' resistances are independent, so the failure probability grows with their number.",
    ),
    "slope": (
        "The section is plane. Its factor of safety is that of the study's method of slices: by default, Bishop's.",
        "The critical slip is searched anew for every sample, unless the model fixes one; that can understate P_f.",
        "Searched slips are circles, or convex if the search is non-circular. Anchors act with their whole force.",
        "A variable takes one value throughout its soil, unless it is a random field: that is bilinear between nodes.",
        "Pore pressure is static, from the water table or from ru. An earthquake acts as a static horizontal force.",
        "A sampled value outside its physical range, such as a negative cohesion, is moved to the end of that range.",
    ),
    "check_dam": (
        "The dam is a plane elastic frame of pipes, and fails when any member first yields.",
        "Member forces are those of the intact frame. Displacements are small; shear and buckling are not checked.",
        "The dented arc of a pipe carries nothing, unless the model gives a table of what is left.",
        "Flows are independent, but for the variables that last.",
        "Boulders are spheres at the flow's velocity, and all strike the same dent.",
        "The checked flow loads the dam as the earlier flows left it.",
    ),
    "expression": ("Each limit's margin is the formula given for it. A margin of zero or less is a failure.",),
    "function": (
        "The margins come from the user's Python function. A margin of zero or less is a failure.",
        "The store keeps only a fingerprint of that function, so this report cannot show what it computes.",
    ),
    "command": (
        "The margins come from the responses of an outside program. A margin of zero or less is a failure.",
        "The store keeps the templates and files, but not the program. Its own assumptions are not checked.",
        "A run that failed is neither safe nor a failure: a sampler then gives bounds with it counted both ways.",
    ),
    "calibration": (
        "Boulder diameter and velocity are independent and lognormal. Each surveyed dent comes from one blow.",
        "A dent follows the formula of Shiraishi, Bohara, Kajita and Katsuki, up to the pipe's diameter.",
        "Only the mean and the standard deviation of each group's dents are matched.",
    ),
}

METHODS = {
    "form": "β is the distance to the nearest failure point in standard normal space, and P_f = Φ(−β). Curvature and "
    "further modes are ignored, so P_f can err either way. Only a certified β is proven to be the least.",
    "sorm": "The first-order result is corrected for the curvature at each design point that was found.",
    "response_surface": "FORM on a plane or a quadratic that is fitted to few runs of the model. It is local, and can "
    "miss a nearer design point.",
    "system": "The first-order probability that any of the modes found occurs. Its bounds hold for those modes as "
    "planes; they are no confidence interval.",
    "mc": "Independent samples, with an exact binomial 95% interval. If none fails, only a bound is known.",
    "importance": "Weighted samples around the failure regions that were found. The 95% interval does not cover a "
    "region that was missed.",
    "subset": "Markov chains that approach failure level by level. The 95% interval is from independent runs.",
    "directional": "Failure is traced along random directions in standard normal space. The 95% interval is from "
    "their scatter.",
    "auto": "A method is chosen for each check, and the note beside the result names it.",
    "active": "A Kriging surrogate of the margin stands in for the model. The 95% interval covers its estimated error "
    "and that of sampling it, but no small region of failure that none of the runs pointed to.",
    "sobol": "Shares of variance among independent variables or groups, from scrambled Sobol points. β and P_f count "
    "those points as plain samples.",
    "exact": "Numerical integration. The bounds are its own estimate of its error.",
}

VARIABLES = (
    "Variables are independent unless a correlation or a copula is listed, or one is given another. Correlated ones "
    "are joined by Nataf's model.",
    "Probabilities hold for the stated model and distributions; they include no error of the model unless a variable "
    "stands for it.",
)
