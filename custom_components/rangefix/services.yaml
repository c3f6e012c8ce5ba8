teach:
  fields:
    device:
      required: true
      example: Kim's phone
      selector:
        text:
    area:
      required: true
      selector:
        area:
    seconds:
      default: 20
      selector:
        number:
          min: 5
          max: 60
          unit_of_measurement: s
forget:
  fields:
    area:
      selector:
        area:
