# rangefix and Mosquitto. Put MQTT_PASSWORD=..., of letters and digits, in a file named .env beside this one.
# Sensors then log in to port 1883 as rangefix, with that password.
name: rangefix

services:
  rangefix:
    build: ..
    environment:
      RANGEFIX_MQTT_URL: mqtt://rangefix:${MQTT_PASSWORD:?set it in container/.env}@mosquitto:1883
    ports: ["8787:8787"]
    volumes: ["rangefix:/data"]
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 20s
    restart: unless-stopped
    depends_on: [mosquitto]

  mosquitto:
    image: docker.io/library/eclipse-mosquitto:2
    command:
      - sh
      - -ec
      - |
        rm -f /mosquitto/data/passwords
        mosquitto_passwd -c -b /mosquitto/data/passwords rangefix "$$MQTT_PASSWORD"
        chown -R mosquitto:mosquitto /mosquitto/data
        exec mosquitto -c /mosquitto/config/mosquitto.conf
    environment:
      MQTT_PASSWORD: ${MQTT_PASSWORD:?set it in container/.env}
    ports: ["1883:1883"]
    volumes: ["mosquitto:/mosquitto/data", "./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro"]
    restart: unless-stopped

volumes:
  rangefix:
  mosquitto:
