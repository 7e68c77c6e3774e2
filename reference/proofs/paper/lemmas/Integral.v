(* Perron's upper integral over the real line. *)
From Privmean.paper Require Export lemmas.Extended.

Lemma locally_below x a (P : R -> Prop) : x < a -> (forall y, y < a -> P y) -> locally x P.
Proof. intros Hx HP. exact (locally_open _ _ (open_lt a) HP x Hx). Qed.

Lemma locally_above x a (P : R -> Prop) : a < x -> (forall y, a < y -> P y) -> locally x P.
Proof. intros Hx HP. exact (locally_open _ _ (open_gt a) HP x Hx). Qed.

Lemma locally_radius x (P : R -> Prop) : locally x P <-> exists r, 0 < r /\ forall y, x - r < y < x + r -> P y.
Proof.
  split.
  - intros [r HP]. exists r. split; [apply cond_pos|]. intros y Hy.
    now apply HP, Rabs_lt_between'.
  - intros (r & Hr & HP). exists (mkposreal r Hr). intros y Hy.
    now apply HP, Rabs_lt_between'.
Qed.

Lemma rises_at_derivative M x rate : is_derive M x rate -> rises_at M x rate.
Proof.
  intros Hderive%is_derive_Reals slope Hslope.
  destruct (Hderive (rate - slope)) as [r Hr]; [lra|].
  exists r. intros y Hy Hyx.
  specialize (Hr (y - x) ltac:(lra) Hy).
  rewrite Rplus_minus in Hr. apply Rabs_lt_between' in Hr. lra.
Qed.

(* Let s be the last point of [u, v] up to which M has lost at most ε per unit of length. Then s = v. *)
Lemma rising_is_monotone M u v : (forall x, rises_at M x 0) -> u < v -> M u <= M v.
Proof.
  intros Hrises Huv. apply le_epsilon. intros loss Hloss.
  set (ε := loss / (v - u)).
  assert (Hε : 0 < ε) by (apply Rdiv_lt_0_compat; lra).
  set (good y := y <= v /\ M u - ε * (y - u) <= M y).
  destruct (completeness good) as (s & Hupper & Hleast); [now exists v; intros y [] | exists u; split; lra |].
  assert (Hsv : s <= v) by now apply Hleast; intros y [].
  destruct (proj1 (locally_radius _ _) (Hrises s (- ε) ltac:(lra))) as (r & Hr & Hnear).
  assert (Hstep : forall y, s - r < y < s + r -> exists q, - ε <= q /\ M y = M s + q * (y - s)).
  { intros y Hy.
    destruct (Req_dec y s) as [-> | Hys]; [exists 0; lra|].
    eexists. split; [now apply (Hnear y) | field; lra]. }
  assert (Hs : M u - ε * (s - u) <= M s).
  { apply NNPP. intros Hbad. enough (s <= s - r) by lra.
    apply Hleast. intros y Hy.
    pose proof (Hupper y Hy). apply Rnot_lt_le. intros Hclose.
    destruct (Hstep y ltac:(lra)) as (q & Hq & HMy). destruct Hy.
    nra. }
  destruct Hsv as [Hlt | ->].
  - set (y := Rmin v (s + r / 2)).
    assert (s < y <= v /\ y < s + r) by (unfold y; apply Rmin_case_strong; lra).
    destruct (Hstep y ltac:(lra)) as (q & Hq & HMy).
    enough (y <= s) by lra. apply Hupper. split; nra.
  - replace (ε * (v - u)) with loss in Hs by (unfold ε; field; lra).
    lra.
Qed.

Lemma integral_monotone g h c : integral_at_most h c -> (forall x, g x <= h x) -> integral_at_most g c.
Proof.
  intros (M & Hrises & Hlimits) Hle. exists M.
  split; [|assumption].
  intros x slope Hslope. apply Hrises. specialize (Hle x). lra.
Qed.

Lemma integral_nonneg g c : integral_at_most g c -> (forall x, 0 <= g x) -> 0 <= c.
Proof.
  intros Hc Hg.
  destruct (integral_monotone (fun _ => 0) g c Hc Hg) as (M & Hrises & Hleft & Hright).
  apply Rle_trans with (M 0).
  - apply (is_lim_le_loc M (fun _ => M 0) m_infty 0 (M 0)); auto using is_lim_const.
    exists 0. intros y. now apply rising_is_monotone.
  - apply (is_lim_le_loc (fun _ => M 0) M p_infty (M 0) c); auto using is_lim_const.
    exists 0. intros y. now apply rising_is_monotone.
Qed.

Lemma integral_plus g h c e :
  integral_at_most g c -> integral_at_most h e -> integral_at_most (fun x => g x + h x) (c + e).
Proof.
  intros (M & HM & HMleft & HMright) (N & HN & HNleft & HNright).
  exists (fun x => M x + N x). split; [|split].
  - intros x slope Hslope. set (slack := (g x + h x - slope) / 2).
    specialize (HM x (g x - slack) ltac:(unfold slack; lra)).
    specialize (HN x (h x - slack) ltac:(unfold slack; lra)).
    generalize (filter_and _ _ HM HN). apply filter_imp.
    intros y [HMy HNy] Hyx.
    specialize (HMy Hyx). specialize (HNy Hyx). unfold slack in *.
    lra.
  - rewrite <- (Rplus_0_r 0). now apply is_lim_plus'.
  - now apply is_lim_plus'.
Qed.

Lemma integral_scale a g c : 0 < a -> integral_at_most g c -> integral_at_most (fun x => a * g x) (a * c).
Proof.
  intros Ha (M & HM & Hleft & Hright). exists (fun x => a * M x).
  split; [|split].
  - intros x slope Hslope.
    generalize (HM x (slope / a) ltac:(apply Rlt_div_l; lra)).
    apply filter_imp.
    intros y Hy Hyx%Hy. apply (Rle_div_l slope _ a) in Hyx; lra.
  - rewrite <- (Rmult_0_r a). now apply (is_lim_scal_l M a _ 0).
  - now apply (is_lim_scal_l M a _ c).
Qed.

Lemma integral_translate a g c : integral_at_most g c -> integral_at_most (fun x => g (x + a)) c.
Proof.
  intros (M & HM & Hleft & Hright). exists (fun x => M (x + a)).
  split; [|split].
  - intros x slope (r & Hr & Hnear)%HM%locally_radius.
    apply locally_radius. exists r. split; [assumption|].
    intros y Hy Hyx. replace (y - x) with (y + a - (x + a)) by ring.
    apply Hnear; lra.
  - intros P [b HP]%Hleft. exists (b - a). intros x Hx. apply HP.
    lra.
  - intros P [b HP]%Hright. exists (b - a). intros x Hx. apply HP.
    lra.
Qed.

(* A jump upwards outruns any rate. *)
Lemma rises_at_jump M a ε rate : continuity_pt M a -> 0 < ε -> rises_at (fun x => M x + ε * sign (x - a)) a rate.
Proof.
  intros Hcontinuous Hε slope _.
  assert (Htilted : continuity_pt (fun y => M y - slope * y) a) by (apply continuity_pt_minus; [assumption | reg]).
  generalize (proj1 (continuity_pt_locally _ _) Htilted (mkposreal ε Hε)).
  apply filter_imp.
  intros y Hy%Rabs_lt_between' Hya. simpl in Hy.
  rewrite (Rminus_diag_eq a a), sign_0 by reflexivity.
  destruct (Rdichotomy _ _ Hya) as [Hbelow | Habove].
  - rewrite sign_eq_m1 by lra.
    replace (_ / (y - a)) with ((M a + ε - M y) / (a - y)) by (field; lra).
    apply Rle_div_r; lra.
  - rewrite sign_eq_1 by lra. apply Rle_div_r; lra.
Qed.

(* M is an antiderivative of g, except perhaps at one point, and runs from low to high. *)
Definition is_antiderivative (M g : R -> R) (low high : R) : Prop :=
  (exists a, continuity_pt M a /\ forall x, x <> a -> is_derive M x (g x)) /\ is_lim M m_infty low /\
  is_lim M p_infty high.

Lemma antiderivative_scale c M g h low high :
  is_antiderivative M g low high -> (forall x, h x = c * g x) ->
  is_antiderivative (fun x => c * M x) h (c * low) (c * high).
Proof.
  intros ((a & Ha & Hderive) & Hleft & Hright) Hh.
  split; [exists a|]; split.
  - now apply continuity_pt_scal.
  - intros x Hx. rewrite Hh. auto using is_derive_scal.
  - now apply (is_lim_scal_l M c _ low).
  - now apply (is_lim_scal_l M c _ high).
Qed.

(* A small jump covers the exceptional point. *)
Lemma integral_by_antiderivative M g low high ε :
  is_antiderivative M g low high -> 0 < ε -> integral_at_most g (high - low + 2 * ε).
Proof.
  intros ((a & Ha & Hderive) & Hleft & Hright) Hε.
  exists (fun x => M x + (ε - low) + ε * sign (x - a)).
  assert (Hside : forall x s, x <> a -> locally x (fun y => sign (y - a) = s) ->
                  is_derive (fun y => M y + (ε - low) + ε * sign (y - a)) x (g x)).
  { intros x s Hx Hsign.
    apply (is_derive_ext_loc (fun y => M y + (ε - low + ε * s))).
    - revert Hsign. apply filter_imp. intros y ->. symmetry.
      apply Rplus_assoc.
    - rewrite <- (Rplus_0_r (g x)).
      apply (is_derive_plus M); [auto | now auto_derive]. }
  split; [|split].
  - intros x. destruct (Rtotal_order x a) as [Hx | [-> | Hx]].
    + apply rises_at_derivative, (Hside x (-1)), (locally_below x a); try lra.
      intros. apply sign_eq_m1. lra.
    + apply rises_at_jump; [|assumption].
      apply continuity_pt_plus; [assumption | reg].
    + apply rises_at_derivative, (Hside x 1), (locally_above x a); try lra.
      intros. apply sign_eq_1. lra.
  - apply (is_lim_ext_loc (fun x => M x + - low)).
    + exists a. intros x Hx. rewrite sign_eq_m1; lra.
    + rewrite <- (Rplus_opp_r low).
      auto using is_lim_plus', is_lim_const.
  - apply (is_lim_ext_loc (fun x => M x + (2 * ε - low))).
    + exists a. intros x Hx. rewrite sign_eq_1; lra.
    + replace (high - low + 2 * ε) with (high + (2 * ε - low)) by ring.
      auto using is_lim_plus', is_lim_const.
Qed.

(* G up to a, and H beyond it. *)
Definition glue (G : R -> R) (a : R) (H : R -> R) : R -> R := extension_cont G H a.

Lemma glue_left G a H x : x <= a -> glue G a H x = G x.
Proof. unfold glue, extension_cont. now destruct (Rle_dec x a). Qed.

Lemma glue_right G a H x : G a = H a -> a <= x -> glue G a H x = H x.
Proof.
  unfold glue, extension_cont. destruct (Rle_dec x a); [|easy].
  intros. now replace x with a by lra.
Qed.

Lemma glue_derivative (G : R -> R) a (H : R -> R) (x l : R) :
  G a = H a -> (x <= a -> is_derive G x l) -> (a <= x -> is_derive H x l) -> is_derive (glue G a H) x l.
Proof.
  intros Hmeet HG HH.
  destruct (Rtotal_order x a) as [Hx | [-> | Hx]].
  - apply (is_derive_ext_loc G), HG; [|lra].
    apply (locally_below x a _ Hx). intros.
    rewrite glue_left; [easy | lra].
  - apply extension_cont_is_derive; auto with real.
  - apply (is_derive_ext_loc H), HH; [|lra].
    apply (locally_above x a _ Hx). intros.
    rewrite glue_right; [easy.. | lra].
Qed.

Lemma glue_limit_left G a H l : is_lim G m_infty l -> is_lim (glue G a H) m_infty l.
Proof. apply is_lim_ext_loc. exists a. intros x Hx. rewrite glue_left; lra. Qed.

Lemma glue_limit_right G a H l : is_lim H p_infty l -> is_lim (glue G a H) p_infty l.
Proof.
  apply is_lim_ext_loc. exists a. intros x Hx.
  unfold glue, extension_cont. destruct (Rle_dec x a); lra.
Qed.

Lemma derivative_continuous (M : R -> R) x (l : R) : is_derive M x l -> continuity_pt M x.
Proof.
  intros Hderive. apply derivable_continuous_pt. exists l.
  now apply is_derive_Reals.
Qed.
