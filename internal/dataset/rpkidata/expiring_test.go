package rpkidata_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"monocle/internal/dataset"
	"monocle/internal/dataset/datasettest"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/rpki"
)

func expiring(t *testing.T, catalog *dataset.Catalog) []rpki.Expiry {
	t.Helper()
	return datasettest.Query(t, catalog, func(view *dataset.View) ([]rpki.Expiry, error) {
		return rpkidata.Expiring(t.Context(), view)
	})
}

// wantExpiring loads files, and checks the origin of each expiring VRP and how long after now it expires.
func wantExpiring(t *testing.T, catalog *dataset.Catalog, now time.Time, want string, contents ...string) {
	t.Helper()
	var files []string
	for _, content := range contents {
		files = append(files, datasettest.File(t, content))
	}
	datasettest.Load(t, catalog, rpkidata.Name, files...)
	var got []string
	for _, e := range expiring(t, catalog) {
		got = append(got, fmt.Sprintf("AS%d %s", e.ASN, e.At.Sub(now)))
	}
	if strings.Join(got, ", ") != want {
		t.Errorf("got %q, want %q, from %.300q", got, want, contents)
	}
}

func TestExpiryIsReadFromEveryDialect(t *testing.T) {
	now := time.Now().UTC().Truncate(time.Second)
	soon := now.Add(time.Hour)
	times := strings.NewReplacer(
		"SECONDS", fmt.Sprint(soon.Unix()),
		"DATETIME", soon.Format(time.DateTime),
		"SOON", soon.Format(time.RFC3339),
		"NOW", now.Format(time.RFC3339),
		"LATE", now.AddDate(1, 0, 0).Format(time.RFC3339),
	)
	const (
		roa     = `{"roas": [{"asn": 1, "prefix": "192.0.2.0/24", "maxLength": 24, %s}]}`
		client  = "AS1,192.0.2.0/24,24,ripe,SECONDS\nAS2,192.0.2.0/24,24,ripe\n"
		archive = "rsync://a/b,AS1,192.0.2.0/24,24,2019-07-18 11:40:32,DATETIME\nN/A,AS2,192.0.2.0/24,24,N/A,N/A\n"
	)
	catalog := datasettest.Catalog(t, rpkidata.Kind{})
	for _, export := range []string{
		client,
		archive,
		"ASN,IP Prefix,Max Length,Trust Anchor,Expires\n" + client,
		"URI,ASN,IP Prefix,Max Length,Not Before,Not After\n" + archive,
		fmt.Sprintf(roa, `"expires": SECONDS`),
		fmt.Sprintf(roa, `"source": [{"validity": {"notAfter": "LATE"}, "chainValidity": {"notAfter": "SOON"}}]`),
		fmt.Sprintf(roa, `"source": [{"validity": {"notAfter": "SOON"}}, {"validity": {"notAfter": "NOW"}}]`),
		fmt.Sprintf(roa, `"source": [{"validity": {"notAfter": "LATE"}, "stale": "SOON"}]`),
	} {
		wantExpiring(t, catalog, now, "AS1 1h0m0s", times.Replace(export))
	}
	for _, member := range []string{
		`"expires": "whenever"`,
		`"source": [{"validity": {"notAfter": "SOON"}}, {"type": "exception"}]`,
	} {
		wantExpiring(t, catalog, now, "", times.Replace(fmt.Sprintf(roa, member)))
	}
}

var exportTime = time.Date(2025, 7, 20, 0, 0, 0, 0, time.UTC)

// datedROA returns a ROA that has some hours left at exportTime.
func datedROA(asn, hours int, anchor string) string {
	expires := exportTime.Add(time.Duration(hours) * time.Hour).Unix()
	const format = `{"asn": %d, "prefix": "192.0.2.0/24", "maxLength": 24, "ta": %q, "expires": %d}`
	return fmt.Sprintf(format, asn, anchor, expires)
}

func datedExport(roas ...string) string {
	return fmt.Sprintf(`{"roas": [%s], "metadata": {"generated": %d}}`, strings.Join(roas, ","), exportTime.Unix())
}

func TestExpiringVRPsAreMergedAndFollowSLURM(t *testing.T) {
	export := datedExport(
		datedROA(9, 24, "a"), datedROA(8, 25, "a"),
		datedROA(7, -1, "a"), datedROA(6, -25, "a"),
		datedROA(5, 3, "b"), datedROA(5, 2, "a"),
		datedROA(4, 1, "a"), datedROA(4, 48, "a"),
		datedROA(3, 1, "a"), datedROA(2, 1, "a"), datedROA(1, 1, "a"),
	)
	const undated = "AS3,192.0.2.0/24,24,a\n"
	const slurm = `{"slurmVersion": 1, "validationOutputFilters": {"prefixFilters": [{"asn": 2}]},
		"locallyAddedAssertions": {"prefixAssertions": [{"asn": 1, "prefix": "192.0.2.0/24"}]}}`
	catalog := datasettest.Catalog(t, rpkidata.Kind{})
	wantExpiring(t, catalog, exportTime, "AS5 3h0m0s, AS7 -1h0m0s, AS9 24h0m0s", slurm, export, undated)
	if first := expiring(t, catalog)[0]; !slices.Contains(selected(t, catalog, rpkidata.Selection{}), first.VRP) {
		t.Errorf("%v is not a stored VRP", first)
	}
}

func TestRefreshStoresAChangeOfExpiryAlone(t *testing.T) {
	catalog := datasettest.Catalog(t, rpkidata.Kind{})
	wantExpiring(t, catalog, exportTime, "AS1 1h0m0s", datedExport(datedROA(1, 1, "a")))
	wantExpiring(t, catalog, exportTime, "AS1 2h0m0s", datedExport(datedROA(1, 2, "a")))
	wantExpiring(t, catalog, exportTime, "", datedExport(datedROA(1, 100, "a")))
}

func TestRoutineExpiriesOfALargeAnchorAreLeftOut(t *testing.T) {
	roas := []string{datedROA(1, 4, "large"), datedROA(2, 5, "large"), datedROA(3, 16, "small")}
	for asn := 100; asn < 1098; asn++ {
		roas = append(roas, datedROA(asn, 16, "large"))
	}
	catalog := datasettest.Catalog(t, rpkidata.Kind{})
	wantExpiring(t, catalog, exportTime, "AS1 4h0m0s, AS3 16h0m0s", datedExport(roas...))
}
