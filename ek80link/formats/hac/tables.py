"""Every tuple that HAC 1.60 tabulates: what lies between its type code and its samples or its attribute."""

from ek80link.formats.hac.layout import Layout

POSITION, ATTITUDE_SENSOR, ECHOSOUNDER, TARGET_CHANNEL, CHANNEL = 20, 41, 901, 4000, 9001
PING, ANGLE_PING, TARGETS, THRESHOLD, ATTITUDE = 10000, 10001, 10090, 10100, 10140
WATER_PROFILE, PRIVATE, END, SIGNATURE = 11000, 65397, 65534, 65535

ECHOSOUNDERS = (100, 200, 210, 901)
CHANNELS = (1000, 1001, 2000, 2001, 2100, 9001)
PINGS = (10000, 10001, 10010, 10011, 10030, 10031, 10040)
ANGLE_PINGS = (10001, 10011, 10031)

_SOUNDER = "channel_count:H document:I sound_speed_m_s:H/10"
_BIOSONICS = """
    transceiver:H {} frequency_hz:I/1 transducer_depth_m:I/100 face_along_deg:h/10 face_athwart_deg:h/10
    axis_along_deg:h/10 axis_athwart_deg:h/10 absorption_db_km:H/100 pulse_duration_ms:H/10
    bandwidth_khz:H/100 source_level_db:H/100 beam_width_deg:H/10 beam_pattern_factor:H/1e6
"""
_RECEIVER = "wide_beam_drop_off:H/1e4 receiving_sensitivity_db:h/100 receiver_gain_db:h/100"
_WINDOW = "bottom_window_min_m:I/100 bottom_window_max_m:I/100"
_PING = "@time channel:H transceiver_mode:H ping_number:I bottom_m:i/1e3"

_TABLES = {
    20: "@time gps_time_unix_s:I/1 system:H 2x latitude_deg:i/1e6 longitude_deg:i/1e6",
    41: """
        @time sensor:H transceiver:H platform_type:H along_m:h/100 to_port_m:h/100 down_m:h/100 remarks:30s 2x
    """,
    42: """
        @time distance_sensor:H depth_sensor:H transceiver:H platform_type:H distance_sensor_type:H
        depth_sensor_type:H along_m:h/100 athwart_m:h/100 down_m:h/100 2x remarks:30s 2x
    """,
    100: f"""
        {_SOUNDER} ping_interval_s:H/100 attenuation_db:h/10 multiplexing:H blank_at_tvg_max:H
        tvg_max_m:H/10 blanking_m:H/10 calibrator_signal_db:h/1 calibrator_mode:H calibrator_separation_m:H/10
        remarks:30s 2x
    """,
    200: f"""
        {_SOUNDER} ping_mode:H ping_interval_s:H/100 power_mode:H noise_margin_db:H/1 sample_range_m:H/1
        layer_type:H layer_number:H layer_range_m:H/10 layer_start_m:i/10 layer_margin_m:H/10
        layer_threshold_db:h/1 version:I/100 remarks:30s
    """,
    210: f"{_SOUNDER} ping_mode:H ping_interval_s:H/100 2x remarks:40s",
    901: f"{_SOUNDER} ping_interval_s:H/100 trigger_mode:H 2x remarks:100s",
    1000: f"""
        channel:H document:I sample_rate_hz:I/1 data_type:H tvg_mode:H {_BIOSONICS.format("2x")}
        {_RECEIVER} bottom_level:h {_WINDOW} remarks:30s 2x
    """,
    1001: f"""
        channel:H document:I sample_rate_hz:I/1 data_type:H tvg_multiplier:H/100
        {_BIOSONICS.format("platform:H")} transducer_shape:H {_RECEIVER} {_WINDOW} bottom_level:h remarks:30s
    """,
    2000: f"""
        channel:H document:I sample_rate_hz:I/1 data_type:H transceiver:H frequency_hz:I/1
        transducer_depth_m:I/100 face_along_deg:h/10 face_athwart_deg:h/10 axis_along_deg:h/10
        axis_athwart_deg:h/10 absorption_db_km:H/100 pulse_mode:H bandwidth_mode:H power_w:H/1
        sensitivity_along:H/10 sensitivity_athwart:H/10 beam_width_along_deg:H/10 beam_width_athwart_deg:H/10
        two_way_beam_angle_db:h/100 gain_db:H/100 bottom_level_db:h/100 2x {_WINDOW} remarks:30s 2x
    """,
    2001: f"""
        channel:H document:I sample_thickness_m:I/1e6 data_type:H transceiver:H frequency_hz:I/1
        transducer_depth_m:I/100 blanking_m:I/1e4 platform:H transducer_shape:H face_along_deg:h/10
        face_athwart_deg:h/10 rotation_deg:h/100 axis_along_deg:h/100 axis_athwart_deg:h/100
        absorption_db_km:H/100 pulse_mode:H bandwidth_mode:H power_w:H/1 sensitivity_along:H/10
        sensitivity_athwart:H/10 beam_width_along_deg:H/100 beam_width_athwart_deg:H/100
        two_way_beam_angle_db:h/100 gain_db:H/100 bottom_level_db:h/100 {_WINDOW} remarks:30s 2x
    """,
    2002: "channel:H document:I sv_gain_db:H/100 ts_gain_db:H/100 remarks:20s",
    2100: """
        channel:H document:I name:48s transceiver_version:30s transducer_name:30s sample_interval_s:I/1e6
        data_type:H beam_type:H frequency_hz:I/1 transducer_depth_m:I/1e4 start_sample:I/1 platform:H
        transducer_shape:H face_along_deg:i/1e4 face_athwart_deg:i/1e4 rotation_deg:i/1e4 axis_along_deg:i/1e4
        axis_athwart_deg:i/1e4 absorption_db_km:I/1e4 pulse_duration_ms:I/1e3 bandwidth_khz:I/1e3 power_w:I/1
        sensitivity_along:I/1e4 sensitivity_athwart:I/1e4 beam_width_along_deg:I/1e4
        beam_width_athwart_deg:I/1e4 two_way_beam_angle_db:i/1e4 gain_db:I/1e4 sa_correction_db:i/1e4
        bottom_window_min_m:I/1e4 bottom_window_max_m:I/1e4 bottom_level_db:i/1e4 remarks:40s
    """,
    4000: """
        @time channel:H sub_channel:H min_ts_db:h/100 min_echo_length:H/100 max_echo_length:H/100
        max_gain_compensation_db:H/100 max_phase_deviation:H/100 remarks:30s
    """,
    9001: f"""
        channel:H document:I sample_rate_hz:I/1 sample_thickness_m:I/1e6 frequency_hz:I/1 transceiver:H
        data_type:H tvg_multiplier:H/100 tvg_blanking_mode:H tvg_min_m:H/10 tvg_max_m:H/10 blanking_m:I/1e4
        sample_range_m:I/1e4 transducer_depth_m:I/1e4 platform:H 2x along_m:i/1e4 athwart_m:i/1e4 down_m:i/1e4
        face_along_deg:h/100 face_athwart_deg:h/100 rotation_deg:h/100 axis_along_deg:h/100
        axis_athwart_deg:h/100 absorption_db_km:H/100 pulse_duration_ms:I/1e4 pulse_shape:H
        bandwidth_khz:H/100 transducer_shape:H beam_width_along_deg:H/10 beam_width_athwart_deg:H/10
        two_way_beam_angle_db:h/100 source_level_db:H/100 receiving_sensitivity_db:h/100
        source_and_sensitivity_db:h/100 bottom_level:h/100 {_WINDOW} remarks:40s
    """,
    **dict.fromkeys(PINGS, _PING),
    10090: "@time sub_channel:H 2x ping_number:I start_m:I/1e4 end_m:I/1e4 bottom_m:i/1e4 count:I",
    10100: """
        @time channel:H tvg_max_m:H/10 tvg_min_m:H/10 mode:H interval_s:H/1 ping_count:H first_ping:I
        offset:i/1e6 amplification:I/1e6
    """,
    10140: "@time sensor:H pitch_deg:h/10 roll_deg:h/10 heave_down_m:h/100 yaw_deg:h/10 2x",
    10142: "@time distance_sensor:H depth_sensor:H along_m:i/1e4 athwart_m:i/1e4 depth_m:i/1e4",
    11000: "@time sensor_type:H count:H",
    65397: "organization:H",
    65534: "@time closing_mode:H 2x",
    65535: "identifier:H version:H/100 software_version:H/100 software:I",
}
LAYOUTS = {kind: Layout(table) for kind, table in _TABLES.items()}

#: The rows that follow the fixed part: name, numpy code, and stored steps in one unit.
TARGET_ROW = (
    ("depth", "<i4", 1e4),
    ("ts", "<i2", 100),
    ("ts_uncompensated", "<i2", 100),
    ("alongship", "<i2", 100),
    ("athwartship", "<i2", 100),
)
WATER_ROW = (
    ("pressure_dbar", "<u4", 1e3),
    ("temperature_c", "<i4", 1e4),
    ("conductivity_s_m", "<u2", 1e3),
    ("sound_speed_m_s", "<u2", 10),
    ("depth_m", "<u4", 1e4),
    ("salinity_psu", "<u4", 1e3),
    ("absorption_db_km", "<u4", 1e4),
)
