drex_bench(sched_bench drex_sched)
