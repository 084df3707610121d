rule find_cold_limits:
    """The temperature below which a cell is cloud, from one calendar month of the reference's years."""
    input:
        land=RESULTS / "land/{archive}.zarr",
        stacks=seen_by(cloud_view, STACK),
    output:
        directory(RESULTS / "clouds/{archive}/limit-{calendar_month}.zarr"),
    params:
        view=settings_of(cloud_view),
        clouds=cloud_settings,
        reference=slot_settings,
    script:
        "../../scripts/find_cold_limits.py"


rule mask_clouds:
    """Cloud masks of one month."""
    input:
        land=RESULTS / "land/{archive}.zarr",
        stack=STACK,
        limits=cold_limits,
    output:
        directory(RESULTS / "clouds/{archive}/{month}.zarr"),
    params:
        view=settings_of(cloud_view),
        clouds=cloud_settings,
        reference=slot_settings,
        masks=users_masks,
    script:
        "../../scripts/mask_clouds.py"


rule build_reference:
    """Clipped mean and deviation of each signal, by slot, for one calendar month."""
    input:
        land=RESULTS / "land/{archive}.zarr",
        stacks=seen_by(reference_view, STACK),
        clouds=clouds_seen_by(reference_view),
    output:
        each_signal(directory(RESULTS / "reference/{archive}/{signal}/{calendar_month}.zarr")),
    params:
        view=reference_settings,
    script:
        "../../scripts/build_reference.py"


rule compute_indices:
    """Index maps of each signal, for one month."""
    input:
        land=RESULTS / "land/{archive}.zarr",
        stacks=seen_by(index_view, STACK),
        clouds=clouds_seen_by(index_view),
        references=own_references,
    output:
        each_signal(directory(RESULTS / "indices/{archive}/{signal}/{month}.zarr")),
    priority: HANDED_OVER
    params:
        view=settings_of(index_view),
    script:
        "../../scripts/compute_indices.py"
