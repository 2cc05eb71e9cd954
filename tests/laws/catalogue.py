"""Each law, with the trials that test it."""

from laws import rewrites, routes, serving, splits

LAWS = {
    "naming": (
        rewrites.name_a_part,
        rewrites.name_a_quantity,
        rewrites.multiply_by_the_price,
        rewrites.inline_a_name,
        rewrites.move_to_a_used_file,
        rewrites.use_the_whole_tariff,
        rewrites.write_out_an_amendment,
    ),
    "itemising": (
        rewrites.itemise_by_time_of_day,
        rewrites.itemise_by_seasons,
        rewrites.itemise_by_event,
    ),
    "counting-once": (
        rewrites.meet_a_condition,
        rewrites.meet_a_rate,
        rewrites.apply_every_day,
        rewrites.cut_a_period,
        rewrites.restate_a_rate,
    ),
    "splitting": (
        splits.bill_by_bill_with_state,
        splits.bill_by_bill_with_own_readings,
        splits.first_bill_alone,
        splits.last_bill_alone,
        splits.last_bill_with_history,
    ),
    "order": (
        rewrites.shuffle_declarations,
        rewrites.reverse_rows,
        rewrites.use_with_an_alias,
        rewrites.reword_a_requirement,
    ),
    "nothing-added": (
        splits.give_a_column_of_zeros,
        splits.give_the_defaults,
        splits.add_an_optional_input,
        splits.give_finer_readings,
    ),
    "one-route": (
        routes.bill_on_the_command_line,
        routes.bill_in_a_batch,
        serving.bill_over_http,
        routes.explain_a_line,
        routes.diff_an_edit,
    ),
    "explain-lists-all": (routes.change_unlisted_readings,),
    "expect-can-fail": (routes.change_an_expectation, routes.expect_the_bill_of_one_event),
}
TRIALS = {trial.__name__: trial for trials in LAWS.values() for trial in trials}
