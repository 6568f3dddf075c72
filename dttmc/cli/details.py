"""What `dttmc COMMAND --help` says below the options. The manual's page of commands is made from it too."""

DETAILS = {
    "run": "Given an existing store, it computes only what is missing. With --launcher, each copy that the command "
    "starts is one worker.",
    "submit": "It is also installed as dask-submit. It checks the study and the quota, and queues a driver job, which "
    "goes on if you log out. Given a store, it runs analyse. With --vary, --between and --target, it runs solve.",
    "solve": "The key's own values in the sweep or the cases are dropped, with a warning. Without -o nothing is kept, "
    "and the search cannot be resumed. With --json, the solution's variables are scalars, or lists that are nested in "
    "the order of `dimensions`. After dask-submit, the same solve command with -o prints the answer.",
    "check": "It prints the values of BT.2136 Annex 2, each key that a preset fills in, what each path assumes, and "
    "the coverage radius of up to 100 transmitters. Its estimates of time and size aim to be within a factor of two. "
    "With --json, `estimates.bytes` is the likely size, `estimates.most_bytes` the bound that a quota is held "
    "against, and `derived.paths` the paths' assumptions.",
    "explain": "It shows the engine's own numbers, with the five strongest interferers of each group. With no --pixel "
    "it takes a served one near the coverage target. --failed searches up to 10 million events. Under the estimator "
    "auto, half of the events are drawn to be harmful, so add --set estimator=counting to see a typical one.",
    "vectors": "The file has a row for each interferer that is on in each event: the lines of explain, with "
    "`coupling_loss_db`, `at_full_power`, and the event's `wanted_dbm` and `interference_dbm`. Every row weighs the "
    "same. Of a whole field, only the interferers that are drawn have rows. The limits are 2,000 interferers in an "
    "event, and 5 million rows.",
    "view": "It prints an address to open, and serves the page until Ctrl-C. It needs the extra `browser`. With "
    "--json, it prints the `url` and the `port`, and then goes on serving.",
    "import": "With --json, `departures` lists where the study must differ from SEAMCAT, and `kept` the doubtful ways "
    "of SEAMCAT that it keeps.",
    "baseband": "The table has the column `ratio_db`, and one of `probability`, `count`, `cumulative` and `exceeded`. "
    "Shares add up to 1 or to 100. --set also takes `samples`, `sheet`, `decimal` and `encoding`.",
    "status": "The state is `complete`, `running`, `queued`, `stopped` or `failed`. With precision or solve, the "
    "total of chunks grows as the rounds go.",
}
