"""Tests that make a whole run for each of several like cases.

To keep the suite under five minutes, `pytest` takes the first of every few cases, and leaves out a few long tests whose
subject another test or a benchmark also covers. `pytest --costly-cases` takes the others, as CI does next, and
`pytest --all-cases` takes them all.
"""

ONLY_WITH_ALL_CASES = {
    "test_the_reference_bench_is_not_padded",
    "test_the_real_bench_gives_the_published_scatter_and_joint_halves_it",
    "test_the_yebes_example_is_good_in_four_minutes_and_three_actions",
    "test_each_example_survives_a_kill_replays_and_gives_the_truth",
    "test_kills_lose_nothing",
    "test_a_fault_of_drawn_size_on_each_bench",
    "test_an_analyzer_dips_too",
    "test_kills_lose_nothing_of_a_sweep",
    "test_the_operator_can_set_the_load_and_the_axis",
}

ONE_CASE_IN = {
    "test_a_bench_that_cannot_go_on_stops_with_the_cause_and_is_left_as_found": 3,
    "test_three_loads_measure_compression_with_no_diode": 2,
    "test_a_flag_is_told_before_the_cable_is_moved_with_a_retake_on_offer": 2,
    "test_no_reading_follows_a_cold_lo": 2,
    "test_quick_switching_goes_with_the_fault_that_spoilt_it": 3,
    "test_the_checks_shrink_with_the_budget_and_need_no_hands": 2,
    "test_each_cross_check_fires_on_its_fault": 2,
    "test_the_plan_is_right": 2,
    "test_the_planner_uses_an_rms_analyzer": 2,
    "test_a_fault_of_the_bench_is_named_and_leaves_no_wrong_number": 4,
    "test_a_lasting_fault_stops_cleanly_and_resumes": 3,
    "test_a_passing_fault_is_retried": 3,
    "test_the_operator_mends_it_and_goes_on": 2,
    "test_no_reading_on_a_bad_load_and_few_touches": 2,
    "test_a_detector_that_sees_more_does_not_calibrate_the_analyzer": 2,
    "test_each_bad_fault_leaves_right_rows": 5,
    "test_several_faults_at_once": 2,
    "test_the_ledger_of_each_shipped_bench_adds_up": 3,
    "test_no_correction_does_harm_on_a_flawless_bench": 4,
    "test_no_result_jumps": 3,
    "test_resume_report_and_replay_work_on_them": 2,
    "test_a_stuck_switch_between_bands_of_different_ifs_stops_the_run": 2,
    "test_a_dead_feed_does_not_stop_the_others": 4,
    "test_diodes_may_share_a_control_and_are_never_on_together": 2,
    "test_a_cable_forgotten_after_a_break_is_noticed": 2,
    "test_a_gain_step_before_a_break_is_found_after_it": 2,
    "test_a_resume_after_a_five_percent_gain_change_gives_the_truth": 6,
    "test_doubtful_readings_do_not_survive_a_crash_at_the_question": 2,
    "test_a_run_agrees_with_the_one_in_process": 6,
    "test_a_run_outlives_a_dropped_connection": 6,
    "test_compare_finds_a_planted_change": 2,
    "test_limits_give_the_exit_status": 2,
    "test_a_full_disk_loses_nothing": 3,
    "test_the_shortest_budget_of_the_first_release_still_runs": 3,
    "test_noisy_rows_stay_in_means_exports_and_comparisons": 2,
    "test_a_cold_load_that_warms_fails_its_check": 2,
    "test_a_resume_keeps_the_temperature_and_pressure_that_were_given": 2,
    "test_each_epoch_has_its_own_floor": 2,
    "test_a_step_in_the_analyzers_own_gain_is_flagged": 2,
    "test_a_late_reply_never_answers_the_next_query": 2,
    "test_a_dip_that_is_interrupted_is_dried_and_taken_again": 2,
    "test_each_meter_gives_the_truth_even_if_too_slow_to_follow_the_diode": 2,
}
