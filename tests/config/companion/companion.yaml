# A made-up house, in the shape of ESPresense-companion's config.yaml.
mqtt:
  host: broker.lan
  port: 8883
  ssl: yes
  username: house
  password: hunter2
  client_id: companion
  discovery_topic: ha
gps: { latitude: 51.5, longitude: -0.12, elevation: 20, rotation: 15 }
timeout: 30
away_timeout: 90
floors:
  - id: down
    name: Ground Floor
    bounds: [[0, 0, 0], [10, 8, 3.2]]
    rooms:
      - name: Kitchen
        points: &west [[0, 0], [5, 0], [5, 8], [0, 8], [0, 0]]
      - name: Bathroom
        points: [[5, 0], [10, 0], [10, 8], [5, 8]]
  - name: Upstairs
    bounds: [[0, 0, 2.9], [10, 8, 5.5]]
    rooms:
      - name: Bathroom
        points: *west
      - name: 101
        points: [[5, 0], [10, 0], [10, 8], [5, 8]]
      - name: Bow tie
        points: [[0, 0], [1, 1], [1, 0], [0, 1]]
  - name: Shed
    bounds: [[10, 0, 0], [13, 3, 2]]
    rooms:
      - name: Kitchen
        points: [[10, 0], [13, 0], [13, 3]]
nodes:
  - { name: Living Room, point: [.5, 0.5, 1.2], floors: [down] }
  - { name: Hall, id: "007", point: [9, 7, 1] }
  - { name: GuestRoom, point: [1, 7, 4.1] }
  - { name: no, point: [9, 1], floors: [upstairs] }
  - { name: Car, point: [-2, 3, 1], stationary: false }
  - { name: Spare, point: [2, 3, 1], enabled: off }
  - { name: Boxed }
devices:
  - { id: "phone:anna", name: "Anna's \"phone\"" }
  - { id: "tile:*", name: Tiles }
  - name: "*"
exclude_devices:
  - id: "tile:dead"
