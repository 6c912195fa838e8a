"""Two small invented BAM templates with their data files, one in each naming style."""

STANDARD_TPL = """\
// An invented stock. init_int ghost; is only a comment.
DATA_SECTION
!!cout << "init_int not_this; // nor this" << endl;
init_int styr; init_int endyr;
init_int styr_rec_dev;
init_int endyr_rec_dev
init_int endyr_rec_phase2;
init_int endyr_selex_phase1;
init_int nages;
init_vector agebins(1,nages);
init_int nlenbins;
init_vector lenbins(1,nlenbins);
number nyrs;
 LOCAL_CALCS
   nyrs=endyr-styr+1.;
   init_looking_name=system("touch ran");
 END_CALCS
/* init_vector dropped(1,3);
   init_int dropped_too; */
init_vector obs_L_cHL(styr,endyr);
init_vector obs_cv_L_cHL(styr,endyr);
init_vector obs_L_rGN(styr+1,
                      endyr);
init_vector obs_cv_L_rGN(styr+1,endyr);
init_vector obs_released_rGN(endyr-2,endyr);
init_vector obs_cv_D_rGN(endyr-2,endyr);
init_vector obs_cpue_sTV(styr,endyr);
init_vector obs_cv_cpue_sTV(styr,endyr);
init_int nyr_agec_cHL;
init_ivector yrs_agec_cHL(1,nyr_agec_cHL);
init_vector nsamp_agec_cHL(1,nyr_agec_cHL);
init_vector nfish_agec_cHL(1,nyr_agec_cHL);
init_matrix obs_agec_cHL(1,nyr_agec_cHL,1,nages-1);
init_ivector yrs_lenc_pool_rGN_D(1,2);
init_vector nsamp_lenc_pool_rGN_D(1,2);
init_ivector yrs_lenc_rGN_D(1,1);
init_vector nsamp_lenc_rGN_D(1,1);
init_matrix obs_lenc_rGN_D(1,1,1,nlenbins);
init_vector set_Linf(1,7);
init_vector set_K(1,7);
init_vector set_t0(1,7);
init_vector set_len_cv(1,7);
init_vector set_steep(1,7);
init_vector set_log_R0(1,7);
init_vector set_rec_sigma(1,7);
init_vector set_log_dm_agec_cHL(1,7);
init_vector set_selpar_A50_cHL1(1,7);
init_vector set_selpar_slope_cHL1(1,7);
init_vector set_selpar_A50_cHL2(1,7);
init_vector set_selpar_slope_cHL2(1,7);
init_vector set_log_q_cpue_sTV(1,7);
init_vector set_log_avg_F_L_cHL(1,7);
init_number set_w_cpue_sTV;
init_number set_w_lenc_rGN_D;
init_number set_w_rec_end;
init_number wgtpar_a;
init_number wgtpar_b;
init_vector obs_maturity_f(1,nages);
init_vector obs_prop_f(1,nages);
init_number spawn_time_frac;
init_vector set_M(1,nages);
init_int endyr_rGN_Dmort1;
init_number set_Dmort_rGN1;
init_number set_Dmort_rGN2;
init_number minSS_agec_cHL;
init_number moon_phase;
init_matrix age_error(1,nages,1,nages);
init_number end_of_data_file;
PARAMETER_SECTION
  init_number not_data;
FUNCTION get_weight
  wgt_g=wgtpar_a*pow(meanlen,wgtpar_b);
FUNCTION get_selectivity
  sel_early=logistic(agebins, selpar_A50_cHL1, selpar_slope_cHL1);
  for (iyear=styr; iyear<=endyr_selex_phase1; iyear++)
    {sel_cHL(iyear)=sel_early;}
  for (iyear=(endyr_selex_phase1+1); iyear<=endyr; iyear++)
    {sel_cHL(iyear)=logistic(agebins, selpar_A50_cHL2, selpar_slope_cHL2);}
  sel_rGN=sel_cHL;
FUNCTION evaluate_objective_function
  f_cHL_L=lk_lognormal(pred_cHL_L_klb, obs_L_cHL, obs_cv_L_cHL, w_L);
  f_rGN_L=lk_lognormal(pred_rGN_L_knum, obs_L_rGN, obs_cv_L_rGN, w_L);
  f_rGN_D_lenc=lk_robust_multinomial(nsamp_lenc_rGN_D, pred_rGN_D_lenc, obs_lenc_rGN_D);
  f_priors+=neg_log_prior(steep,set_steep(5),set_steep(6),set_steep(7));
  f_priors+=neg_log_prior(rec_sigma,set_rec_sigma(5),set_rec_sigma(6),set_rec_sigma(7));
  //f_priors+=neg_log_prior(log_R0,set_log_R0(5),set_log_R0(6),set_log_R0(7));
"""

STANDARD_DAT = """\
2001 2005 2002 2005 2004 2003  # years
4  1 2 3 4
3  200 300 400
10 11 0 13 14.5   .05 .05 .05 .05 .05  # cHL
2 3 4 5           .1 .1 .1 .1
7 8 9             .2 .2 .2
1.1 -99999 0.9 1 1.2   .3 -99999 .3 .3 .25
2  2002 2004  20 3  210 35
0.2 0.5 0.3
0.1 0.6 0.301
2003 2005  4 6   2004 10   0.7 0.2 0.1
500 400 600 -3 500 -0.1 1
0.3 0.1 0.5 -3 0.3 -0.1 1
-0.5 -1 0 -3 -0.5 -0.1 1
0.1 0.05 0.3 4 0.1 -0.1 1
0.8 0.21 0.99 3 0.75 0.02 4
12 10 16 1 12 -0.5 3
0.6 0.2 1.2 -4 0.5 -0.25 2
0 -5 5 4 0 -1 1
1.5 1 4 2 1.5 -0.2 1
2 0.5 9 2 2 -0.2 1
2.5 1 4 2 2.5 -0.2 1
3 0.5 9 -2 3 -0.2 1
-11 -16 -4 1 -11 -0.5 1
-2 -9 0 1 -2 -0.5 1
2.5 0.4 1.5
1.2E-5 3.01
0 0.5 1 1   0.5 0.5 0.5 0.5   0.25   0.6 0.4 0.3 0.3
2003 0.3 0.2
5 0.75
0.9 0.2 0 0
0.1 0.8 0 0
0 0 1 0
0 0 0 1
999
"""

OLDER_TPL = """\
DATA_SECTION
init_int styr;
init_int endyr;
init_int nages;
init_ivector agebins(1,nages);
init_number set_Linf;
init_number set_Linf_se;
init_number set_K;
init_number set_t0;
init_number wgtpar_a;
init_number wgtpar_b;
init_vector maturity_f_obs(1,nages);
init_vector set_M(1,nages);
init_int styr_HL_L;
init_vector obs_HL_L(styr_HL_L,endyr);
init_vector HL_L_cv(styr_HL_L,endyr);
init_vector obs_trawl_B(styr,endyr);
init_vector trawl_B_cv(styr,endyr);
init_vector obs_FL_HL_cpue(styr,endyr);
init_vector FL_HL_cpue_cv(styr,endyr);
init_int nyr_HL_agec;
init_ivector yrs_HL_agec(1,nyr_HL_agec);
init_vector nsamp_HL_agec(1,nyr_HL_agec);
init_matrix obs_HL_agec(1,nyr_HL_agec,1,nages);
init_number set_w_ac_HL;
init_number set_w_I_FL_HL;
init_number set_steep;
init_number set_log_R0;
init_number set_selpar_L50_HL;
init_number set_selpar_slope_HL;
init_vector set_sel_trawl_B(1,nages);
PARAMETER_SECTION
  init_bounded_number log_R0(5,20,1);
  init_bounded_number steep(0.25,0.9,-3);
  init_bounded_number selpar_L50_HL(0.5,3,2);
  init_bounded_number selpar_slope_HL(0.1,10,3);
FUNCTION get_landings
  pred_HL_L(iyear)=sum(C_HL(iyear))/1000.0;
FUNCTION evaluate_objective_function
  f_priors+=neg_log_prior(selpar_slope_HL, set_selpar_slope_HL, -0.25, 3);
"""

OLDER_DAT = """\
1990 1992  3  0 1 2  450 20 0.4 -1  2e-8 2.9  0 1 1  0.8 0.5 0.4
1991  30 40  0.05 0.06
5 6 7  0.2 0.2 0.2
1 2 3  0.1 0.2 0.3
1 1992 25  0.2 0.3 0.5
0.1 0.7  0.75 14  1.2 2  1 0.2 0.2
"""
