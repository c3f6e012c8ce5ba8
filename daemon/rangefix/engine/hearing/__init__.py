"""The model of who should have heard whom, which silent sensors and lost targets are both judged by.

A sensor hears a target if the sensor is listening (`listening`), the target is awake and includes the sensor in its
round (`cadence`), and the signal gets there (`reach`). Silence is evidence only as far as all of those are likely.
"""
