"""The science on xarray objects. Nothing is calculated here: labels are read, and `rst` and `methods` are called.

fields      `reference_fields`
index       `alice`
detection   `detect`
frame       the labels that it takes off a scene and puts on its result
judging     what each of its tasks does
lookup      which of a reference's maps a scene is judged against
labels      an array's numbers, dates and units
bands       which band an array says that it is of
places      where an array lies, and whether two lie in one place
channels    which arrays of a scene are which channel
scenes      those arrays as the `Scene` that methods take
"""
