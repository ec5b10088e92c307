"""The numbers by which the learned strategy decides. An error is a miss over the size of the truth."""

# Errors of the linear model.
ACCURATE = 0.1  # more members cannot change the analysis
UNTESTED = 0.3  # taken for the physics before any run has tested it
FAIR = 0.4  # its minimum is taken for the model's
DOUBTFUL = 0.55  # a step within the span of the runs may be worth more
USELESS = 0.9

# Shares of the cost.
INNER_OF_COST = 0.01  # times the error squared: an inner loop that gains less is over
INNER_OF_GAIN = 0.15  # likewise of its gain, of which the linear model's error will take that square anyway
SETTLED = 0.005  # a step that promises less is not worth a run
PATIENCE = 3  # steps that must together gain that much
WORTHWHILE = 0.03  # members that promise or bring less are not worth theirs
NOISE_DEVIATIONS = 3  # of the cost, within which it is what the stated errors would make it

# Members.
FRESH_MEMBERS = 8
FEWEST_MEMBERS = 3  # a lone 2-D field has few local patterns to learn: its value and two slopes
STEPS_TO_PAY_FOR_MEMBERS = 2  # kept free in the budget, since members pay off over several steps
NOISY = 0.25  # the share of a response that lies at the grid's scale, above which the model is not smooth
SMALL_STEP = 0.05  # its root mean square in standard deviations; a noisy model swamps such a step
SPAN_PEAK = 2.0  # standard deviations, for a noisy model's members that are not draws from B
LEAST_WEIGHT = 0.05  # below this, their correction to the baseline is not worth its time

# What is learned from.
LEAST_SPANNED = 0.01  # of a typical increment; members that span less are no use as secants
MOST_MEMBERS = 48  # the fit's cost grows with their cube
MOST_STEPS = 12
MOST_DEFEATS = 2  # outer loops in which persistence beats the physics, after which that is not built again
CLOSURE_STEPS = 2  # the newest steps, to which the physics' closure is fitted
CLOSURE_FITS = 3  # outer loops in which it is fitted; it has settled by then
CLOSURE_EVIDENCE = 30  # independent values that a miss is taken to hold, against the closure's prior
VISIBLE_STEP = {
    False: 1e-4,
    True: 0.02,
}  # its peak in standard deviations, by whether output is single precision

# The physics' mesh is coarsened, down to this many cells a correlation length, until its work is no more.
LEAST_CELLS_PER_LENGTH = 1.4
MOST_WORK = 30_000_000  # cells times steps: about half a second a pass
USUAL_STEPS = 100
