"""Other people's words for our options, so that a slip is answered with the right name."""

from collections.abc import Collection

from cachegame.base import values

_SYNONYMS = {
    "network": "topology graph source",
    "capacity": "cache_size cache_sizes cache_capacity cache cs_size buffer_size storage memory",
    "total_capacity": "cache_budget budget network_cache total_cache total_cache_size",
    "items": "contents objects files catalog catalogue catalog_size catalogue_size library_size",
    "sizes": "size item_size item_sizes object_size content_size file_size",
    "servers": "sources producers origins origin repositories custodians publishers",
    "replicas": "copies replication_factor",
    "demand": "zipf alpha zipf_alpha skew popularity workload trace rates rate traffic requests",
    "cost": "weight weights metric link_cost link_weight costs",
    "bandwidth": "link_capacity link_bandwidth link_speed bw data_rate",
    "offered_load": "load congestion utilisation utilization",
    "input_format": "format file_format topology_format",
    "columns": "column fields usecols",
    "seed": "random_seed rng_seed random_state rng_run",
    "game_seed": "topology_seed graph_seed network_seed instance_seed",
    "engine": "backend simulator",
    "order": "schedule scheduler scheduling update_order activation",
    "start": "init initial initial_profile warm_start",
    "loss": "drop drop_rate packet_loss loss_rate",
    "delay": "jitter",
    "crash": "fail failure failures",
    "max_rounds": "rounds iterations max_iterations max_iter steps max_steps epochs",
    "timeout": "time_limit max_time",
    "time_limit": "timeout max_time",
    "actors": "workers processes jobs cores cpus threads",
    "address": "cluster ray_address",
    "threshold": "epsilon hysteresis",
    "altruism": "cooperation",
    "rule": "learner learning dynamics",
    "observe": "samples observations",
    "recall": "forget forgetting horizon",
    "secretive": "private privacy secret",
    "providers": "provider owners owner isps isp operators regions",
    "storage_price": "price storage_cost placement_cost caching_cost rent",
    "replications": "runs repeats repetitions reps trials seeds",
    "vary": "grid param parameter sweep",
    "policies": "policy strategy strategies eviction cache_policy replacement algorithm",
    "warm_up": "burn_in",
    "out": "output output_dir out_dir outdir save results",
}


def our_word(written: str, known: Collection[str]) -> str | None:
    """The option among `known` that this is another word for. `num_items` is `items`, too."""
    word = values.key(written).strip("_")
    for prefix in ("n_", "num_", "number_of_"):
        word = word.removeprefix(prefix)
    return next((k for k in known if word in (k, *_SYNONYMS.get(k, "").split())), None)
