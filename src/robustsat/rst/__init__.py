"""The core of RST. Arrays in, arrays out: the rules, the watcher and notebooks all call these functions.

    observation   one scene, its site and its references: all that a signal or a method may ask
    signals       the registry of what is compared with its history, such as `mir` or `tir11_excess`
    reference     a history becomes reference fields, and a signal an index
    clip          the iterated clipping behind them
    advice        what to change when a reference is too thin
    clouds        the cloud tests, of which `ground_pattern` is compiled
    atmosphere    CO2 in a wide mid-infrared band

The signal `mir_contrast`, and the hot-spot method `hybrid`, rest on:

    lattice       a gridded scene back on the instrument's rows and columns
    light         radiances, and how much MIR the ground and sunlight can give
    scan_lines    noisy and striped lines
    ceiling       the excess that only heat can give
    contrast      the excess that nothing else explains
    neighbourhood statistics of the cells around each cell

Their loops over pixels are compiled, and imported only where they run:

    compiled      how a kernel is declared
    mixing        the slip of the bands, and a first bound on the ceiling
    rings         each pixel's background and roughness
    look_alikes   its score, less what cloud and sunlight can add
"""
