package notify

import (
	"context"
	"slices"
	"strings"
	"time"
)

const (
	alertsPath          = "/api/v2/alerts"
	maxAlertsPerRequest = 200

	// Open incidents are sent again this often, because Alertmanager forgets them when it restarts.
	resendInterval = 30 * time.Second
	// An alert stays active this long after it was last sent, which outlasts a restart of the server.
	alertLifetime = time.Hour
	// What is over before Alertmanager hears of it is active this long. Alertmanager tells nobody
	// of an alert that ends within its group_wait, which is 30 s by default.
	briefLifetime = time.Minute
)

// alert is an item of Alertmanager's API. Its labels are its identity.
type alert struct {
	Labels       map[string]string `json:"labels"`
	Annotations  map[string]string `json:"annotations"`
	StartsAt     time.Time         `json:"startsAt"`
	EndsAt       time.Time         `json:"endsAt,omitzero"`
	GeneratorURL string            `json:"generatorURL,omitzero"`

	lifetime time.Duration // from the moment of sending, for an alert with no EndsAt
}

type alertmanager struct {
	endpoint *endpoint
}

func newAlertmanager(s Settings) (sender, error) {
	e, err := newEndpoint(s)
	if err != nil {
		return nil, err
	}
	if !strings.HasSuffix(e.url.Path, alertsPath) {
		e.url = e.url.JoinPath(alertsPath)
	}
	return &alertmanager{endpoint: e}, nil
}

func (a *alertmanager) send(ctx context.Context, m *message) error {
	now := time.Now()
	alerts := slices.Clone(m.alerts)
	if m.test {
		test := newAlert(m.changes[0])
		test.Labels["alertname"] = "MonocleTest"
		test.lifetime = briefLifetime
		alerts = append(alerts, test)
	}
	if len(m.notices) > 0 {
		alerts = append(alerts, alert{
			Labels:      map[string]string{"alertname": "MonocleNotDelivered", "severity": string(Warning)},
			Annotations: map[string]string{"summary": strings.Join(m.notices, " ")},
			StartsAt:    now,
			lifetime:    alertLifetime,
		})
	}
	for i := range alerts {
		if alerts[i].EndsAt.IsZero() {
			alerts[i].EndsAt = now.Add(alerts[i].lifetime)
		}
	}

	for chunk := range slices.Chunk(alerts, maxAlertsPerRequest) {
		if err := a.endpoint.postJSON(ctx, chunk); err != nil {
			return err
		}
	}
	return nil
}
