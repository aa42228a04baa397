"""Tests that make a whole run for each of several like cases.

To keep the suite under five minutes, `pytest` takes the first of every few cases. `pytest --all-cases` takes them all.
"""

ONE_CASE_IN = {
    "test_a_flag_is_told_before_the_cable_is_moved_with_a_retake_on_offer": 2,
    "test_no_reading_follows_a_cold_lo": 2,
    "test_quick_switching_goes_with_the_fault_that_spoilt_it": 3,
    "test_the_checks_shrink_with_the_budget_and_need_no_hands": 2,
    "test_each_cross_check_fires_on_its_fault": 2,
    "test_the_plan_is_right": 2,
    "test_the_planner_uses_an_rms_analyzer": 2,
    "test_a_fault_of_the_bench_is_named_and_leaves_no_wrong_number": 2,
    "test_a_lasting_fault_stops_cleanly_and_resumes": 2,
    "test_a_passing_fault_is_retried": 3,
    "test_the_operator_mends_it_and_goes_on": 2,
    "test_no_reading_on_a_bad_load_and_few_touches": 2,
    "test_a_detector_that_sees_more_does_not_calibrate_the_analyzer": 2,
    "test_each_bad_fault_leaves_right_rows": 2,
    "test_several_faults_at_once": 2,
    "test_resume_report_and_replay_work_on_them": 2,
    "test_a_stuck_switch_between_bands_of_different_ifs_stops_the_run": 2,
    "test_a_dead_feed_does_not_stop_the_others": 2,
    "test_diodes_may_share_a_control_and_are_never_on_together": 2,
    "test_each_example_survives_a_kill_replays_and_gives_the_truth": 3,
    "test_a_cable_forgotten_after_a_break_is_noticed": 2,
    "test_a_gain_step_before_a_break_is_found_after_it": 2,
    "test_a_resume_after_a_five_percent_gain_change_gives_the_truth": 3,
    "test_doubtful_readings_do_not_survive_a_crash_at_the_question": 2,
    "test_a_run_agrees_with_the_one_in_process": 3,
    "test_a_run_outlives_a_dropped_connection": 3,
    "test_compare_finds_a_planted_change": 2,
    "test_limits_give_the_exit_status": 2,
    "test_a_full_disk_loses_nothing": 3,
}
